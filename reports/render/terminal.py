"""A document on one screen. Every string goes to rich as Text, which is never read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ..document import Document, KeyFigure, Table
from .cells import Column, first_rows
from .text import printable

_MOST_NOTICES = 6
_PIPED_WIDTH = 110


def render_terminal(document: Document) -> str:
    """The text for standard output, in colour if that is a terminal."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    with console.capture() as captured:
        console.print(_plain(f"{document.title}: {document.subject}", "dim"))
        console.print(_plain(document.answer, "bold" if document.answered else "bold red"))
        if document.remark:
            console.print(_plain(document.remark))
        if document.figures:
            console.print()
            console.print(_figures(document.figures))
        for table in document.tables:
            if table.terminal_rows and (
                columns := first_rows(table, table.terminal_rows, table.terminal_columns)
            ):
                console.print()
                console.print(_title(table))
                console.print(_grid(columns))
        if document.notices or document.assumptions:
            console.print()
            console.print(_remarks(document))
    return "".join(line.rstrip() + "\n" for line in captured.get().splitlines())


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style, overflow="fold")


def _figures(figures: tuple[KeyFigure, ...]) -> Grid:
    grid = Grid(box=None, show_header=False)
    grid.add_column()
    grid.add_column(justify="right")
    grid.add_column()
    for figure in figures:
        style = "bold yellow" if figure.alarming else "bold"
        grid.add_row(_plain(figure.label), _plain(figure.value, style), _plain(figure.note, "dim"))
    return grid


def _title(table: Table) -> Text:
    title = _plain(table.title, "bold")
    if len(table.frame) > table.terminal_rows:
        title.append(f" ({table.terminal_rows} of {len(table.frame):,})", "not bold dim")
    return title


def _grid(columns: list[Column]) -> Grid:
    grid = Grid(
        box=box.SIMPLE_HEAD, show_edge=False, header_style="dim", border_style="dim", padding=(0, 0, 0, 1)
    )
    for column in columns:
        # A narrow screen folds a cell onto the next line: cutting digits off would change the number.
        grid.add_column(Text(column.heading), justify="right" if column.numeric else "left", overflow="fold")
    for row in zip(*(column.texts for column in columns), strict=True):
        grid.add_row(*map(Text, row))
    return grid


def _remarks(document: Document) -> Grid:
    notices = list(document.notices)
    if len(notices) > _MOST_NOTICES:
        notices[_MOST_NOTICES - 1 :] = [f"{len(notices) - _MOST_NOTICES + 1} more with --json or --out."]
    grid = Grid.grid(padding=(0, 1))
    for notice in notices:
        grid.add_row(Text("Notice:", "yellow"), _plain(notice))
    for assumption in document.assumptions:
        grid.add_row(Text("Assumed:", "cyan"), _plain(assumption))
    return grid
