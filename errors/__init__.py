"""The three ways a run can fail. Each has its own exit status."""

from collections.abc import Iterable
from os import PathLike

__all__ = ["CheckError", "InputError", "NoAnswerError"]


class InputError(ValueError):
    """The user's input is wrong (exit 2). `place` is a line, cell or key, such as "line 7"."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause, self.file, self.place = cause, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        return f"{where}: {self.cause}" if where else self.cause

    def at(self, file: str | PathLike[str] | None = None, place: str | None = None) -> "InputError":
        """The same error with this file and place, unless it names a file already."""
        return self if self.file else InputError(self.cause, file, place or self.place)


class NoAnswerError(RuntimeError):
    """The input is well formed but has no answer, such as an infeasible energy market (exit 1).

    There is no result to carry the study's notices and assumptions, so the error does.
    `stop_reason` is None where no answer exists, and otherwise says why the work stopped first.
    """

    def __init__(
        self,
        *args: object,
        notices: Iterable[str] = (),
        assumptions: Iterable[str] = (),
        stop_reason: str | None = None,
    ) -> None:
        super().__init__(*args)
        self.notices, self.assumptions, self.stop_reason = tuple(notices), tuple(assumptions), stop_reason


class CheckError(RuntimeError):
    """A result failed the independent check, or a solver broke down: a fault of ours (exit 3)."""
