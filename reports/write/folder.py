"""What `--out` writes."""

from pathlib import Path

from ..document import Document
from ..render.data import render_csv, render_json
from ..render.drawing import render_svg
from ..render.page import render_html
from .files import write_files
from .listing import left_over, list_files, spare_inputs


def write_document(document: Document, folder: Path) -> None:
    svgs = {picture.name: render_svg(picture) for picture in document.pictures}
    files = {f"{table.name}.csv": render_csv(table.frame) for table in document.tables if table.name}
    files |= {f"{name}.svg": svg for name, svg in svgs.items()}
    files["report.html"] = render_html(document, svgs, list_files(files))
    files["result.json"] = render_json(document.payload).encode()
    spare_inputs(folder, files)
    write_files(folder, files, removing=left_over(folder, files))
