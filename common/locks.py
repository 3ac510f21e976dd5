"""A lock between processes, which ends with its holder, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(file: Path) -> Iterator[None]:
    """Raises TimeoutError at once if another holds it. `file` exists only meanwhile."""
    from filelock import FileLock

    with FileLock(file, timeout=0):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps an open file, and there filelock removes it
                file.unlink()
