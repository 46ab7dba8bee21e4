"""Read the bytes of a file or of standard input, and decode them."""

import codecs
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from edcli import limits
from edcli.errors import InputError
from edcli.text import plural

if TYPE_CHECKING:
    from edcli.readers.tables.grid import Grid

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949"]


class Notice(NamedTuple):
    text: str
    # A warning means that the answer may be wrong, so it is shown even with --quiet.
    is_warning: bool = False


@dataclass
class Source:
    """A file, and what the user should be told about how it was read."""

    origin: str
    data: bytes
    notices: list[Notice] = field(default_factory=list)
    # Its tables, once they have been read. A data frame has a table, and no `data`.
    grids: "list[Grid] | None" = None

    @property
    def suffix(self) -> str:
        return Path(self.origin.lower().removesuffix(".gz")).suffix

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(_WORKBOOK_MARKS)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.origin}: {message}")

    def note(self, message: str) -> None:
        self.tell(Notice(message))

    def warn(self, message: str) -> None:
        self.tell(Notice(message, is_warning=True))

    def warn_at(self, *messages: str) -> None:
        """Warn with messages that name their own places."""
        self.notices += [Notice(message, is_warning=True) for message in messages]

    def tell(self, *notices: Notice) -> None:
        for text, is_warning in notices:
            if (placed := Notice(f"{self.origin}: {text}", is_warning)) not in self.notices:
                self.notices.append(placed)

    def text(self) -> str:
        """Return the decoded text, with every kind of line end turned into a newline."""
        if self.is_workbook:
            raise self.error("is a workbook or an archive, not a text file")
        encoding = _marked_encoding(self.data)
        try:
            text = self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding or b"\0" in self.data[:65536]:
                cause = f"is not {encoding or 'a'} text: byte {error.start:,} is invalid"
                raise self.error(cause) from None
            text = self._legacy_text()
        if "\0" in text:
            raise self.error("is not a text file")
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if not text or text.isspace():
            raise self.error("is empty")
        return text

    def _legacy_text(self) -> str:
        salvaged = self.data.decode(errors="replace")
        stray = salvaged.count("\ufffd")
        if 2 * stray < len(salvaged) - len(salvaged.encode("ascii", errors="ignore")):
            self.note(f"is UTF-8 but for {plural(stray, 'byte')}, shown as \ufffd")
            return salvaged
        encoding = "cp1252"
        # Guess only if the bytes look unlike Western text, which has too few accents to go by.
        if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", self.data):
            from charset_normalizer import from_bytes

            sample = b"\n".join(re.findall(rb"[\x80-\xff][^\n]{0,200}", self.data)[:500])
            guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
            encoding = guess.encoding if guess else "latin-1"
        self.note(f"is not UTF-8; read as {encoding}. If names look wrong, save it as UTF-8")
        return self.data.decode(encoding, errors="backslashreplace")


def open_binary(path: str) -> BinaryIO:
    if path == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return sys.stdin.buffer
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def origin_of(path: str) -> str:
    return "<stdin>" if path == "-" else path


def read_source(path: str, notices: list[Notice] | None = None) -> Source:
    with open_binary(path) as stream:
        data = read_rest(stream, origin_of(path), limits.FILE_BYTES)
    if data.startswith(_GZIP_MARK):
        data = _unpacked(data, origin_of(path))
    return Source(origin_of(path), data, [] if notices is None else notices)


def _unpacked(data: bytes, origin: str) -> bytes:
    import gzip
    import io
    import zlib

    try:
        with gzip.open(io.BytesIO(data)) as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{origin}: is a damaged gzip file: {error}") from None
    if len(data) > limits.FILE_BYTES:
        most = limits.FILE_BYTES // 2**20
        raise InputError(f"{origin}: unpacks to more than the limit of {most} MiB")
    return data


def read_rest(stream: BinaryIO, origin: str, most: int) -> bytes:
    too_large = InputError(f"{origin}: is larger than the limit of {most // 2**20} MiB")
    chunks: list[bytes] = []
    try:
        if stream.seekable():
            position, size = stream.tell(), stream.seek(0, 2)
            stream.seek(position)
            if size > most:
                raise too_large
        while chunk := stream.read(2**20):
            if not chunks and chunk.startswith(bytes(8)):
                raise InputError(f"{origin}: is not a text file")
            chunks.append(chunk)
            if len(chunks) * 2**20 > most:
                raise too_large
    except OSError as error:
        raise InputError(f"{origin}: {error.strerror}") from None
    return b"".join(chunks)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 may lack the mark. If its text is mostly ASCII, every other byte is zero.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and rest.count(0) < len(rest) / 10:
            return encoding
    return None
