"""What `--out` writes. It replaces a file only if we wrote it and it is unchanged."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from ...errors import InputError
from ..document import Document
from .files import NOT_OURS, check_folder, staged
from .seal import content_of, list_files, listed_files, sealed
from .swap import MAIN_FILES


def check_result_folder(folder: Path, names: Collection[str], has_more: bool) -> None:
    """Refuse before the work, as far as is known then. The result will have the files in `names`.

    If it `has_more`, they are taken to be those of an earlier result that has these too.
    """
    check_folder(folder, MAIN_FILES)
    earlier = _earlier_result(folder)
    more = earlier if names and has_more and earlier.keys() >= set(names) else ()
    _spare_others(folder, [*names, *more, *MAIN_FILES], earlier)


def write_document(document: Document, folder: Path) -> None:
    from ..render.page import render_html

    files = _data_files(document)
    svgs = {picture.name: files[f"{picture.name}.svg"] for picture in document.pictures}
    files["report.html"] = sealed(render_html(document, svgs, list_files(files)))
    check_folder(folder, files)  # which also clears up after a run that was killed here
    earlier = _earlier_result(folder)
    _spare_others(folder, files, earlier)
    with staged(folder, removing=[name for name, is_unchanged in earlier.items() if is_unchanged]) as stage:
        for name, content in files.items():
            (stage / name).write_bytes(content)


def _data_files(document: Document) -> dict[str, bytes]:
    from ..render.data import render_csv, render_json
    from ..render.drawing import render_svg
    from ..render.latex import render_latex

    files = {f"{table.name}.csv": render_csv(table.frame) for table in document.tables if table.name}
    files |= {f"{table.name}.tex": render_latex(table) for table in document.tables if table.in_latex}
    files |= {f"{picture.name}.svg": render_svg(picture) for picture in document.pictures}
    return files | {"result.json": render_json(document.payload).encode()}


def _spare_others(folder: Path, names: Iterable[str], earlier: dict[str, bool]) -> None:
    for name in names:
        if os.path.lexists(folder / name) and not earlier.get(name):
            raise InputError(NOT_OURS, folder / name)


def _earlier_result(folder: Path) -> dict[str, bool]:
    """Its files, and whether each is unchanged."""
    return listed_files(folder) or _without_its_report(folder)


def _without_its_report(folder: Path) -> dict[str, bool]:
    """A report may have been handed on. The other files are still ours where result.json gives them again."""
    if not (folder / "result.json").is_file():
        return {}
    from ...inputs import read_result
    from ..describe import describe

    try:
        files = _data_files(describe(read_result(folder)))
    except (InputError, TypeError):  # no result, or one that cannot be described again
        return {}
    same = {name: content_of(folder / name) == content for name, content in files.items()}
    return same if sum(same.values()) > 1 else {}  # a result.json on its own was saved by the user
