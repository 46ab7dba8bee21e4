"""`-o` files, which are replaced whole or not at all."""

import contextlib
import errno
import io
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from edcli.cli import console
from edcli.cli.output import emit, encoded, show
from edcli.errors import InputError
from edcli.text import quote

if TYPE_CHECKING:
    from edcli.report.sheet import Block
    from edcli.report.writers import Writer

Write = Callable[[str | bytes], None]

FOLDER_ENDINGS = "/", os.sep
_DESCRIPTOR = re.compile(r"/dev/(stderr|fd/\d+)|/proc/\w+/fd/\d+")


class Target:
    """The `-o` file. It is checked on entry, and replaced only once the content is complete."""

    def __init__(
        self, name: str | None, inputs: Iterable[str | None] = (), rescue: bool = False
    ) -> None:
        """With `rescue`, content that does not reach the file goes to standard output."""
        self.rescue = rescue
        if name == "":
            raise InputError("-o: the file name is empty")
        files = (path for path in inputs if path and os.path.isfile(path))
        if name and os.path.isfile(name) and any(os.path.samefile(name, path) for path in files):
            raise InputError(f"-o {name}: would overwrite an input")
        self.name = name or "-"
        self.is_stdout = self.name in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
        # A symbolic link stays, and the file that it points to is replaced.
        self.path = Path(os.path.realpath(self.name))
        self.is_stream = self.is_stdout or bool(_DESCRIPTOR.fullmatch(self.name))
        self.mode: int | None = None
        self.written = False
        # Set this while the file is open to keep the earlier file in place.
        self.abandoned = False

    def __enter__(self) -> "Target":
        if self.is_stdout:
            return self
        try:
            with contextlib.suppress(FileNotFoundError):
                self.mode = os.stat(self.name).st_mode
            if self.name.endswith(os.sep) or stat.S_ISDIR(self.mode or 0):
                raise OSError(errno.EISDIR, "it is a directory")
            if self.mode is not None and not os.access(self.name, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
            self.is_stream = self.is_stream or not stat.S_ISREG(self.mode or stat.S_IFREG)
            if not self.is_stream:
                with self._draft():
                    pass
        except OSError as error:
            raise self._cannot_write(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        if not (self.written or self.is_stream):
            fate = "not written" if self.mode is None else "kept as it was"
            console.warn(f"{self.name} was {fate}")

    def form(
        self, forms: "Mapping[str, Writer | str]", flagged: str | None, usual: str = "table"
    ) -> str:
        """Return the format that the name's ending chooses, or else the one that a flag chose.

        `forms` has each format's writer, or just its endings.
        """
        suffixes = {
            x: form
            for form, own in forms.items()
            for x in (own.split() if isinstance(own, str) else own.suffixes)
        }
        form = suffixes.get(Path(self.name).suffix.lower(), flagged)
        if form is None and not self.is_stream:
            raise InputError(f"-o {quote(self.name)}: end the name in {', '.join(suffixes)}")
        return form or usual

    def write(self, content: "str | bytes | list[Block]") -> None:
        if isinstance(content, list):
            from edcli.report.terminal import render

            return show(*content) if self.is_stdout else self.write(render(content))
        with self.open() as write:
            return write(content)

    @contextlib.contextmanager
    def open(self) -> Iterator[Write]:
        if self.is_stdout:
            yield emit
            return
        with contextlib.ExitStack() as stack:
            sink = _Sink(self.rescue, rereadable=not self.is_stream)
            with sink.guarded():
                draft = stack.enter_context(self._draft())
                sink.file = stack.enter_context(io.FileIO(draft, "ab"))
            try:
                yield sink.write
                with sink.guarded():
                    self._finish(sink)
            finally:
                if not self.written:
                    sink.divert()
            if sink.error:
                raise self._cannot_write(sink.error) from None

    def _finish(self, sink: "_Sink") -> None:
        if sink.error or self.abandoned or not sink.file:
            return
        if not self.is_stream:
            os.fsync(sink.file.fileno())
            # Windows does not rename an open file.
            sink.file.close()
            if self.mode is not None:
                os.chmod(sink.file.name, stat.S_IMODE(self.mode))
            os.replace(sink.file.name, self.path)
        self.written = True

    @contextlib.contextmanager
    def _draft(self) -> Iterator[Path]:
        if self.is_stream:
            yield Path(self.name)
            return
        draft = self.path.with_name(f".edcli-{os.urandom(6).hex()}.tmp")
        try:
            draft.touch(stat.S_IMODE(self.mode or 0o666) | 0o600, exist_ok=False)
            yield draft
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(f"cannot write {self.name}: {error.strerror}")


@dataclass
class _Sink:
    """Writes the draft file. With `rescue`, a failure sends all the content to standard output."""

    rescue: bool
    rereadable: bool
    file: io.FileIO | None = None
    error: OSError | None = None

    def write(self, content: str | bytes) -> None:
        data = memoryview(encoded(content))
        with self.guarded():
            while data and self.file and not self.error:
                data = data[self.file.write(data) or 0 :]
        if self.error and self.rescue:
            self.divert()
            emit(bytes(data))

    def divert(self) -> None:
        if self.rescue and self.rereadable and self.file:
            self.rereadable = False
            with open(self.file.name, "rb") as written:
                while chunk := written.read(2**20):
                    emit(chunk)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            self.error = error
