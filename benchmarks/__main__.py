"""Measures the figures of docs/speed.md and writes them there: python -m benchmarks [SECTION...]"""

import os
import platform
import re
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, and before numpy loads

import psutil

from . import clearing

PAGE = Path("docs/speed.md")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pyomo", "highspy", "numpy", "scipy", "pandas")
    )
    hardware = f"{psutil.cpu_count()} cores of an idle {model[1] if model else platform.machine()}"
    memory_gib = psutil.virtual_memory().total / 2**30
    return (
        f"Measured on {hardware} with {memory_gib:.0f} GiB.\nPython {platform.python_version()}, {packages}."
    )


def other(module: str, *arguments: str) -> str:
    return import_module(f".{module}", __package__).run(*arguments)


SECTIONS: dict[str, Callable[[], str]] = {
    "machine": machine,
    "grids": clearing.grids,
    "others": clearing.others,
    "textbook": clearing.textbook,
    "bus-caps": clearing.bus_caps,
    "solvers": clearing.solvers,
    "start-up": clearing.start_up,
    "frontier": lambda: other("frontier", str(clearing.study_file("goc500"))),
    "horizon": lambda: other("horizon"),
    "risk": lambda: other("risk"),
    "sizing": lambda: other("sizing"),
    "reading": lambda: other("reading"),
}

for name in sys.argv[1:] or SECTIONS:
    text = SECTIONS[name]().strip()
    print(text, end="\n\n", flush=True)
    before, start, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    PAGE.write_text(f"{before}{start}{text}\n{rest[rest.index('<!-- end -->') :]}", encoding="utf-8")
