"""Writing files all or not at all: they are made in a hidden folder, and moved into place when complete."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import InputError
from .swap import swap, work_folder

NOT_OURS = (
    "this file would be overwritten, but it is not one that gridreserve wrote, or it has changed since. "
    "Move it away, or write somewhere else"
)


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Fail now, and leave no trace, if nothing could be written there."""
    with staged(folder) as stage:
        probe = stage / "probe"
        probe.write_bytes(bytes(4096))
        probe.unlink()
        for name in names:
            _refuse_folder(folder / name)


def copy_folder(source: Path, folder: Path) -> list[str]:
    """Copy the files of `source`, but never over a different one. Returns their names."""
    files = {file.name: file.read_bytes() for file in sorted(source.iterdir()) if file.is_file()}
    with staged(folder) as stage:
        for name, content in files.items():
            if (folder / name).is_file() and (folder / name).read_bytes() != content:
                raise InputError(NOT_OURS, folder / name)
            (stage / name).write_bytes(content)
    return list(files)


@contextmanager
def staged(folder: Path, removing: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder whose files move into `folder` when the block ends well. Otherwise nothing changes.

    The files named in `removing` leave `folder` at that same moment.
    """
    made: list[Path] = []
    try:
        for parent in (*reversed(folder.parents), folder):
            if not parent.exists():
                parent.mkdir(exist_ok=True)
                made.append(parent)
            elif not parent.is_dir():
                raise NotADirectoryError(errno.ENOTDIR, f"{parent} is a file, not a folder")
        with work_folder(folder) as new:
            yield new
            for file in new.iterdir():
                _refuse_folder(folder / file.name)
                _flush(file)
                _keep_access(folder / file.name, file)
            swap(new, removing)
    except OSError as error:
        raise InputError(f"cannot write here: {_reason(error)}. Nothing was changed.", folder) from error
    finally:
        for parent in reversed(made):
            with suppress(OSError):  # it stays if it holds the result
                parent.rmdir()


def _flush(file: Path) -> None:
    """Some file systems report a full disk only now."""
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _keep_access(earlier: Path, file: Path) -> None:
    """A file may be read by those who could read the one that it replaces."""
    if sys.platform != "win32" and earlier.exists():
        with suppress(OSError):  # not a group of this user's
            os.chown(file, -1, earlier.stat().st_gid)
        with suppress(PermissionError):  # a file system without modes
            shutil.copymode(earlier, file)


def _refuse_folder(target: Path) -> None:
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, f"{target.name} is a folder")


def _reason(error: OSError) -> str:
    if error.errno == errno.ENOSPC:
        return "the disk is full"
    reason = error.strerror or str(error)
    if isinstance(error, PermissionError) and error.filename2:
        reason += f" for {Path(error.filename).name}, which another program may have open"
    return reason[:1].lower() + reason[1:] if reason[1:2].islower() else reason
