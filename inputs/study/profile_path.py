"""Where a horizon's load profile lies."""

from os.path import exists, isfile
from pathlib import Path

from ...examples import example_folder, list_examples


def find_profile(file: Path, study: str) -> Path:
    """What is on disk comes first. A bundled example's name makes its own files known too."""
    example = study.partition("/")[0]
    if exists(file) or example not in list_examples() or isfile(study) or isfile(Path(study, "study.toml")):
        return file
    bundled = example_folder(example) / file.name
    return bundled if file.parent in (Path(), Path(example)) and isfile(bundled) else file
