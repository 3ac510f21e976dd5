"""A table as a LaTeX tabular, for a paper. It needs the package booktabs."""

from dataclasses import dataclass

from ..document import Table
from ..render.cells import first_rows

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # after the end of a row, these would be its arguments
)


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperTable(Table):
    """It also goes into NAME.tex, with its numbers as the report shows them."""


def render_latex(table: Table) -> bytes:
    columns = first_rows(table, len(table.frame), table.report_columns)
    rows = zip(*([column.heading, *column.texts] for column in columns), strict=True)
    lines = [" & ".join(cell.translate(_ESCAPES) for cell in row) + r" \\" for row in rows]
    alignment = "l" + "r" * (len(columns) - 1)
    body = [r"\toprule", *lines[:1], r"\midrule", *lines[1:], r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""]).encode()
