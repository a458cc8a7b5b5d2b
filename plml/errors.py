"""The one error type that plml raises for anything a user can put right."""

import importlib
from types import ModuleType


class PlmlError(Exception):
    """Bad input or a wrong call. Reads as ``file: cause; the way out``.

    Attributes:
        cause: What is wrong, and how to put it right.
        file: The file that it is about, if there is one.
    """

    def __init__(self, cause: str, file: object = None) -> None:
        self.cause = cause
        self.file = None if file is None else str(file)
        super().__init__(cause, self.file)

    def __str__(self) -> str:
        return self.cause if self.file is None else f"{self.file}: {self.cause}"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PlmlError(
            f'{purpose} needs {module} ({error}); in the plml checkout, run: pip install ".[{extra}]"'
        ) from error
