"""Which row is a table's header, and whether the rows above it are only titles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .. import limits
from .cells import is_number
from .sheets import Sheet, is_comment

Score = Callable[[list[str]], int]  # how much a row looks like the header; 0 for not at all
ENOUGH = 10_000  # a row that scores this has every column that is needed


@dataclass(frozen=True, kw_only=True)
class Header:
    row: int  # from 0, as are the others
    points: int
    titles: tuple[str, ...]
    earlier_header: int | None  # of another table above it
    earlier_numbers: list[int]  # the rows above it that look like data

    def checked(self, sheet: Sheet, lines: Sequence[int]) -> Sheet:
        """The sheet under this header, unless a table above it would be lost. `lines` has one a row."""
        word = "line" if sheet.kind == "text" else "row"
        if self.earlier_header is not None:
            above = f"{word} {lines[self.earlier_header]}"
            cause = f"a second table starts here, under the one at {above}: put all rows under one header"
            raise sheet.error(cause)
        cause = "numbers above the header are left out"
        notices = [f"{sheet.file}, {word} {lines[row]}: {cause}." for row in self.earlier_numbers[:1]]
        return replace(sheet, titles=self.titles, notices=(*notices, *sheet.notices))


def find_header(rows: Sequence[Sequence[object]], score: Score) -> Header | None:
    """The best row. Where none scores, the fullest row, so that a message can quote it."""
    texts = [[str(cell).strip() for cell in row[: limits.COLUMNS]] for row in rows]
    points = {at: score(row) for at, row in enumerate(texts) if any(row)}
    if not points:
        return None
    # A title can repeat a column's name, but it is narrower than the header, or a comment.
    best = max(points, key=lambda at: (points[at], not is_comment(texts[at][0]), sum(map(bool, texts[at]))))
    above = [at for at in points if at < best and not is_comment(texts[at][0])] if points[best] else []
    numbers = {at: sum(map(is_number, texts[at])) for at in above}
    last_data = max((at for at in above if numbers[at] and not points[at]), default=-1)
    headers = (at for at in above if points[at] >= ENOUGH and not numbers[at] and at < last_data)
    return Header(
        row=best,
        points=points[best],
        titles=tuple(" ".join(texts[at])[:1000] for at in points if at < best),
        earlier_header=next(headers, None),
        earlier_numbers=[at for at in above if numbers[at] > 1],
    )
