import json

import pytest
from gridreserve.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and expects its exit status.

    Gives its JSON, or with bad input standard error, or else standard output.
    """
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        found = main([*line.split(), *map(str, more)])
        printed = capsys.readouterr()
        assert found == status, printed.err
        if status == 2:
            assert printed.out == ""
            return printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run
