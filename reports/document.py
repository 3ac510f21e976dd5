"""What a command has to say, described once and rendered to the terminal, JSON, CSV and HTML.

All text is plain: the renderers escape it. Columns are named as in a CSV file, such as `reserve_mw`;
headings and number formats follow from those names.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str  # with its unit; see text.number
    note: str = ""  # a few words that put it in scale, such as "cap 0.001"
    alarming: bool = False


@dataclass(frozen=True, kw_only=True)
class Picture:
    """Drawn only when files are written. It goes into the report and into NAME.svg."""

    name: str
    title: str
    draw: Callable[[Figure], None]  # fills an empty figure in the shared style; its text is never TeX
    caption: str = ""
    wide: bool = False  # across the page; otherwise two stand side by side
    height_inches: float = 3.6


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """It goes whole into NAME.csv, and its first rows into the report. A named index is a column."""

    name: str | None  # None keeps it to the terminal
    title: str
    frame: pd.DataFrame
    note: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)  # by column, where its name will not do
    largest_first: str | None = None  # the column that decides which rows people see first
    in_report: bool = True
    in_latex: bool = False  # it also goes into NAME.tex, with its numbers as the report shows them
    report_columns: tuple[str, ...] | None = None  # None for all; the CSV file always has all
    terminal_rows: int = 0
    terminal_columns: tuple[str, ...] | None = None  # None for all; keep them within 80 characters


@dataclass(frozen=True, kw_only=True, eq=False)
class Document:
    title: str  # such as "Reserve clearing"
    subject: str  # the study or file
    answer: str  # one or two sentences
    payload: Mapping[str, Any]  # the JSON; may hold numpy values, dataclasses and DataFrames (as rows)
    remarks: tuple[str, ...] = ()  # sentences that stand right under the answer; an empty one is left out
    figures: tuple[KeyFigure, ...] = ()
    pictures: tuple[Picture, ...] = ()
    tables: tuple[Table, ...] = ()
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # stated everywhere
    method: tuple[str, ...] = ()  # how it was computed; in the report only
    answered: bool = True  # False exits 1
    is_blank: bool = False  # stopped before it had found anything, so it replaces no earlier result
    fault: str | None = None  # of ours, in a part of the work: the rest is delivered, and it exits 3

    @property
    def remark(self) -> str:
        return " ".join(filter(None, self.remarks))

    @property
    def lead(self) -> str:
        """The answer and its remarks, as one text."""
        return f"{self.answer} {self.remark}".rstrip()


def offer_remark(has_default_offers: bool) -> str:
    return "The study gives no reserve offers, so synthetic ones are used." if has_default_offers else ""
