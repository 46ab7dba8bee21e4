"""The errors that reach users as a message rather than a traceback."""


class InputError(ValueError):
    """Bad input or usage. Each argument is one problem, with its place and cause."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class SolverError(RuntimeError):
    """A solver crashed or could not handle the model."""
