"""The cache of compiled code may cost time, but never an answer."""

import errno
import importlib
import sys

import pytest
from gridreserve.common.compiled import unless_too_slow
from numba.core import caching, config

HEAD = "from gridreserve.common.compiled import compiled\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports `twice` anew, as the next run would. It doubles what a helper in another file gives."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "outer.py").write_text(
        f"{HEAD}from inner import EXTRA, helper\n@compiled\ndef twice():\n    return 2 * helper() + EXTRA\n"
    )

    def load(helper=3, extra=0):
        (tmp_path / "inner.py").write_text(
            f"{HEAD}EXTRA = {extra}\n@compiled\ndef helper():\n    return {helper}\n"
        )
        importlib.invalidate_caches()
        for name in ("inner", "outer"):
            sys.modules.pop(name, None)
        return importlib.import_module("outer").twice

    yield load
    del sys.modules["inner"], sys.modules["outer"]


def is_cached(twice):
    return twice() == 6 and bool(twice.stats.cache_hits)


def test_a_change_to_a_helper_compiles_again(load):
    assert not is_cached(load()) and is_cached(load())
    assert load(helper=40)() == 80
    assert load(helper=40, extra=1)() == 81


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_made_anew(load, tmp_path, pattern):
    load()()
    for file in tmp_path.rglob(pattern):
        content = file.read_bytes()
        middle = len(content) // 2
        file.write_bytes(content[:middle] + bytes(40) + content[middle + 40 :])
    assert not is_cached(load()) and is_cached(load())


def test_a_full_disk_only_loses_the_cache(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert load()() == 6


def test_compiling_gives_way_to_a_time_limit(load):
    twice, found = load(), []
    for left_s in (1e-9, float("inf")):
        with unless_too_slow(lambda left_s=left_s: left_s):
            found.append((left_s, twice()))
    assert found == [(float("inf"), 6)]
