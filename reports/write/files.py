"""Writing files all or not at all: they are made in a hidden folder, and moved into place when complete."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ...common.signals import uninterrupted
from ...errors import InputError

WOULD_OVERWRITE = "this file would be overwritten; choose another folder"


def check_folder(folder: Path, names: Iterable[str] = ("result.json", "report.html")) -> None:
    """Fail now, and leave no trace, if nothing could be written there."""
    with staged(folder) as stage:
        probe = stage / "probe"
        probe.write_bytes(bytes(4096))
        probe.unlink()
        for name in names:
            _refuse_folder(folder / name)


def write_files(folder: Path, files: Mapping[str, bytes], removing: Iterable[str] = ()) -> None:
    with staged(folder, removing) as stage:
        for name, content in files.items():
            (stage / name).write_bytes(content)


def copy_folder(source: Path, folder: Path) -> list[str]:
    """Copy the files of `source`, but never over a different one. Returns their names."""
    files = {file.name: file.read_bytes() for file in sorted(source.iterdir()) if file.is_file()}
    with staged(folder) as stage:
        for name, content in files.items():
            if (folder / name).is_file() and (folder / name).read_bytes() != content:
                raise InputError(WOULD_OVERWRITE, folder / name)
            (stage / name).write_bytes(content)
    return list(files)


@contextmanager
def staged(folder: Path, removing: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder whose files move into `folder` when the block ends well. Otherwise nothing changes.

    The files named in `removing` leave `folder` at that same moment.
    """
    made: list[Path] = []
    scratch = None
    try:
        for parent in (*reversed(folder.parents), folder):
            if not parent.exists():
                parent.mkdir(exist_ok=True)
                made.append(parent)
            elif not parent.is_dir():
                raise NotADirectoryError(errno.ENOTDIR, f"{parent} is a file, not a folder")
        # Not mkdtemp: on Windows its files would stay the owner's alone, even after they are moved.
        scratch = folder / f".gridreserve-{os.urandom(8).hex()}"
        scratch.mkdir()
        new, earlier = scratch / "new", scratch / "earlier"
        new.mkdir()
        earlier.mkdir()
        yield new
        for file in new.iterdir():
            _flush(file)
        with uninterrupted():
            _swap(new, folder, earlier, removing)
    except OSError as error:
        raise InputError(f"cannot write here: {_reason(error)}. Nothing was changed.", folder) from error
    finally:
        with uninterrupted():
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
            for parent in reversed(made):
                with suppress(OSError):  # it stays if it holds the result
                    parent.rmdir()


def _flush(file: Path) -> None:
    """Some file systems report a full disk only now."""
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _swap(new: Path, folder: Path, earlier: Path, removing: Iterable[str]) -> None:
    moves = [(folder / name, earlier / name) for name in removing]
    for file in sorted(new.iterdir()):
        target = folder / file.name
        _refuse_folder(target)
        if os.path.lexists(target):
            moves.append((target, earlier / file.name))
        moves.append((file, target))
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError:  # on Windows, a CSV file that is still open in Excel
            for back, moved in reversed(moves[:done]):
                os.replace(moved, back)
            raise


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
