"""Where a result goes: standard output, a file, or a folder of tables."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager

from edcli.cli import console
from edcli.cli.target import FOLDER_ENDINGS, Target
from edcli.errors import InputError
from edcli.report import writers


class ResultTarget:
    def __init__(
        self, name: str | None, inputs: Iterable[str | None], forms: Mapping[str, writers.Writer]
    ) -> None:
        self.forms, self.folder, self._inputs = forms, None, list(inputs)
        if name and name.endswith(FOLDER_ENDINGS):
            from edcli.cli.folder import RESULT_FILES, Folder

            self.folder = Folder(name, RESULT_FILES, self._inputs)
        self.file = Target(None if self.folder else name, self._inputs)
        self.is_stdout = self.file.is_stdout and not self.folder

    def opened(self) -> AbstractContextManager[object]:
        return self.folder or self.file

    def form(self, flagged: str | None, usual: str = "table") -> str:
        return "folder" if self.folder else self.file.form(self.forms, flagged, usual)

    def write(self, form: str, shown: writers.Shown, rescue: bool = False) -> None:
        """With `rescue`, a result that cannot be saved goes to standard output."""
        if form not in ("folder", "xlsx"):
            self.file.rescue = rescue
            return self.file.write(self.forms[form](shown))
        try:
            if not self.folder:
                return self.file.write(self.forms[form](shown))
            from edcli.report.folder import result_files

            return self.folder.write(result_files(shown.result))
        except InputError:
            if rescue:
                Target(None).write(shown.result.to_json())
            raise

    def write_beside(self, form: str, shown: writers.Shown) -> None:
        """Save a stopped run's result as NAME.stopped.json or the like, if the target is a file."""
        if self.folder:
            name = f"{os.path.normpath(self.folder.path.absolute())}.stopped{os.sep}"
        elif self.file.is_stream:
            return
        else:
            name = "{}.stopped{}".format(*os.path.splitext(self.file.name))
        try:
            with (beside := ResultTarget(name, self._inputs, self.forms)).opened():
                beside.write(form, shown)
        except InputError as error:
            console.warn(str(error))
        else:
            console.warn(f"the run was stopped, so its result is in {name}")
