"""What `--out` writes."""

from pathlib import Path

from .data import render_csv, render_json
from .document import Document
from .drawing import render_svg
from .files import spare_inputs, write_files
from .page import render_html


def write_document(document: Document, folder: Path) -> None:
    svgs = {picture.name: render_svg(picture) for picture in document.pictures}
    files = {
        "result.json": render_json(document.payload).encode(),
        "report.html": render_html(document, svgs),
        **{f"{table.name}.csv": render_csv(table.frame) for table in document.tables if table.name},
        **{f"{name}.svg": svg for name, svg in svgs.items()},
    }
    spare_inputs(folder, files)
    write_files(folder, files)
