"""report.html: one file that needs no network."""

import base64
import re
from collections.abc import Mapping

import jinja2

from ...common import VERSION
from ..document import Document
from .cells import first_rows
from .text import printable

MOST_ROWS = 1000
_FLAG = re.compile(r"(?<= )(--[a-z-]+)")


def render_html(document: Document, svgs: Mapping[str, bytes], listing: str = "") -> bytes:
    """`svgs` holds each picture by name, and `listing` names the files that go beside the page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridreserve.reports.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        document=document,
        listing=listing,
        split_at_flags=_FLAG.split,
        images={name: base64.b64encode(svg).decode() for name, svg in svgs.items()},
        tables=[
            (table, first_rows(table, MOST_ROWS, table.report_columns))
            for table in document.tables
            if table.name and table.in_report and len(table.frame)
        ],
        version=VERSION,
    )
    return printable(page).encode()
