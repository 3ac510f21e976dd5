"""The pages on inputs say what the code does."""

from pathlib import Path

from gridreserve.inputs import limits
from gridreserve.inputs.settings import Section
from gridreserve.inputs.study import keys as study_file
from gridreserve.scenarios.listing import MAX_SCENARIOS

DOCS = Path(__file__).parents[2] / "docs"


def test_every_limit_is_stated():
    stated = [
        line.split("|")[2].strip()
        for line in (DOCS / "limits.md").read_text("utf-8").splitlines()
        if line.startswith("| ")
    ]
    figures = [
        f"{value // limits.MB} MB" if name.endswith("BYTES") else f"{value:,}"
        for name, value in vars(limits).items()
        if name.isupper() and name not in ("MB", "MAGNITUDE")
    ]
    assert sorted(stated[1:]) == sorted([*figures, f"{MAX_SCENARIOS:,}"])


def test_every_key_is_explained():
    page = (DOCS / "inputs.md").read_text("utf-8")
    sections = [model for model in Section.__subclasses__() if model.__module__ == study_file.__name__]
    keys = {key for section in sections for key in section.model_fields}
    keys.remove("copt_bands")  # only stored studies have it
    assert "lolp" in keys
    assert [
        key for key in keys if not any(form in page for form in (f"`{key}`", f"`[{key}]`", f"{key} = "))
    ] == []
