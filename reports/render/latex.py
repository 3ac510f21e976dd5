"""A table as a LaTeX tabular, for a paper. It needs the package booktabs."""

from ..document import Table
from .cells import first_rows

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # after the end of a row, these would be its arguments
)


def render_latex(table: Table) -> bytes:
    columns = first_rows(table, len(table.frame), table.report_columns)
    rows = zip(*([column.heading, *column.texts] for column in columns), strict=True)
    lines = [" & ".join(cell.translate(_ESCAPES) for cell in row) + r" \\" for row in rows]
    alignment = "l" + "r" * (len(columns) - 1)
    body = [r"\toprule", *lines[:1], r"\midrule", *lines[1:], r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""]).encode()
