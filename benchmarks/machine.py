"""What the figures were measured on."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

from gridreserve.common.machine import total_memory_bytes, usable_cores

from .sections import Effort


def run(_: Effort) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    packages = (f"{name} {version(name)}" for name in ("pyomo", "highspy", "numpy", "scipy", "pandas"))
    return f"""Measured on {usable_cores()} cores ({processor}) with {total_memory_bytes() / 2**30:.0f} GiB.
Python {platform.python_version()}, {", ".join(packages)}."""
