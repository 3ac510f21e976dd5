"""The bundled examples. Each is a folder that stands alone, described by its README's first line."""

from pathlib import Path

from ..errors import InputError

__all__ = ["example_folder", "list_examples"]

_ROOT = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """Each example's name and one-line description."""
    readmes = sorted(_ROOT.glob("*/README.md"), key=lambda readme: readme.parent.name)
    return {r.parent.name: r.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for r in readmes}


def example_folder(name: str) -> Path:
    examples = list_examples()
    if name not in examples:
        raise InputError(f"no example is called {name!r}; there are {', '.join(examples)}")
    return _ROOT / name


def example_studies() -> dict[str, Path]:
    """`rts24` is that example's study.toml, and `eight-bus/bus-caps` another study in its folder."""
    folders = [example_folder(name) for name in list_examples()]
    return {
        folder.name if file.name == "study.toml" else f"{folder.name}/{file.stem}": file
        for folder in folders
        if (folder / "study.toml").exists()
        for file in sorted(folder.glob("*.toml"))
        if b"[network]" in file.read_bytes()
    }
