"""Putting new files in the place of earlier ones, so that not even `kill -9` mixes them.

A hidden work folder holds the `new` files. First all the earlier files move to its folder `earlier`,
which is then renamed `replaced`. Only then do the new files move in. So that folder's name tells a later run
whether to bring the earlier files back, or the new ones forward.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...common.locks import locked
from ...common.signals import uninterrupted

_WORK = ".gridreserve-"
_NEW, _EARLIER, _REPLACED = "new", "earlier", "replaced"
MAIN_FILES = ("report.html", "result.json")  # first out and last in, so they never stand beside half a result


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """The empty folder for the new files of `folder`."""
    _clear_up(folder)
    # Not mkdtemp: on Windows its files would stay the owner's alone, even after they are moved.
    work = folder / f"{_WORK}{os.urandom(8).hex()}"
    with locked(work.with_suffix(".lock")):
        try:
            (work / _NEW).mkdir(parents=True)
            (work / _EARLIER).mkdir()
            yield work / _NEW
        finally:
            _settle(work)


def swap(new: Path, removing: Iterable[str]) -> None:
    """Move in the files of a `work_folder`. Those named in `removing` leave at the same time."""
    work, folder = new.parent, new.parent.parent
    coming = _in_order(os.listdir(new))
    leaving = [name for name in _in_order({*coming, *removing}) if os.path.lexists(folder / name)]
    moves = [
        *((folder / name, work / _EARLIER / name) for name in reversed(leaving)),
        (work / _EARLIER, work / _REPLACED),
        *((new / name, folder / name) for name in coming),
    ]
    with uninterrupted():
        for done, (source, target) in enumerate(moves):
            try:
                os.replace(source, target)
            except OSError:  # on Windows, a CSV file that is still open in Excel
                for back, moved in reversed(moves[:done]):
                    os.replace(moved, back)
                raise


def _clear_up(folder: Path) -> None:
    """After runs that were killed. One that still lives holds its lock."""
    for work in {path.with_suffix("") for path in folder.glob(_WORK + "[0-9a-f]" * 16 + "*")}:
        with suppress(TimeoutError, PermissionError), locked(work.with_suffix(".lock")):
            _settle(work)


def _settle(work: Path) -> None:
    """Complete the one result that the folder has a part of, if any, and remove the work folder."""
    if work.is_symlink():
        return
    rest = work / (_NEW if (work / _REPLACED).exists() else _EARLIER)
    with uninterrupted():
        for name in _in_order(file.name for file in rest.glob("*")):
            if not os.path.lexists(work.parent / name):
                os.replace(rest / name, work.parent / name)
        shutil.rmtree(work, ignore_errors=True)


def _in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name in MAIN_FILES, name))
