import errno
import os
import shutil
import signal

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.reports.document import Document, Picture, Table
from gridreserve.reports.write.files import check_folder, staged
from gridreserve.reports.write.folder import write_document

EARLIER = {"a.csv": b"old a", "c.csv": b"old c", "mine.txt": b"mine"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "c.csv": b"new c"}


def write_files(folder, files, removing=()):
    with staged(folder, removing) as stage:
        for name, content in files.items():
            (stage / name).write_bytes(content)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path, EARLIER)
    return tmp_path


def test_a_result_replaces_its_own_files_only(folder):
    write_files(folder, NEW)
    assert contents(folder) == NEW | {"mine.txt": b"mine"}


def test_files_are_made_where_the_folders_own_permissions_hold(tmp_path):
    # On Windows a file keeps the permissions of the folder that it was made in.
    (tmp_path / "plain").mkdir()
    with staged(tmp_path) as stage:
        assert stage.stat().st_mode == stage.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_checking_a_folder_leaves_no_trace(tmp_path):
    check_folder(tmp_path / "a" / "b", [])
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("below", ["", "deeper"])
def test_a_file_in_the_way_is_named(folder, below):
    with pytest.raises(InputError, match=r"mine\.txt is a file"):
        check_folder(folder / "mine.txt" / below, [])


def test_a_folder_in_the_way_is_named(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html is a folder"):
        check_folder(tmp_path, ["report.html"])


def test_a_full_disk_leaves_the_earlier_result(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="the disk is full"):
        write_files(folder, NEW)
    assert contents(folder) == EARLIER


@pytest.mark.parametrize("failing", range(7))
def test_a_failure_at_any_move_is_undone(folder, monkeypatch, failing):
    moves, replace = iter(range(99)), os.replace

    def locked(source, target):
        if next(moves) == failing:
            raise PermissionError(errno.EACCES, "Permission denied", source, None, target)
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="another program may have open"):
        write_files(folder, NEW, removing=["mine.txt"])
    assert contents(folder) == EARLIER


def test_ctrl_c_while_writing_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "new") as stage:
        (stage / "a.csv").write_bytes(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_ctrl_c_between_two_moves_does_not_mix_results(folder, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    write_files(folder, NEW)
    assert contents(folder) == NEW | {"mine.txt": b"mine"}


def write(folder, *tables, pictures=()):
    document = Document(
        title="Test",
        subject="s",
        answer="a",
        payload={},
        tables=tuple(Table(name=name, title=name, frame=pd.DataFrame({"x": [1]})) for name in tables),
        pictures=tuple(Picture(name=name, title=name, draw=lambda _: None) for name in pictures),
    )
    write_document(document, folder)


def test_a_later_result_removes_what_it_does_not_replace_unless_it_was_edited(tmp_path):
    write(tmp_path, "both", "first", "edited", "deleted", pictures=["drawn"])
    (tmp_path / "edited.csv").write_text("with my notes")
    (tmp_path / "deleted.csv").unlink()
    (tmp_path / "mine.svg").touch()
    write(tmp_path, "both")
    assert set(contents(tmp_path)) == {"both.csv", "edited.csv", "mine.svg", "report.html", "result.json"}


def test_a_users_table_is_spared_beside_an_earlier_result(tmp_path):
    (tmp_path / "buses.csv").write_text("mine")
    write(tmp_path, "copt")
    with pytest.raises(InputError, match="would be overwritten"):
        write(tmp_path, "buses")
    assert (tmp_path / "buses.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["buses.csv", "map.svg", "report.html", "result.json"])
@pytest.mark.parametrize("is_edit", [False, True], ids=["the user's own", "edited"])
def test_only_an_unchanged_file_of_ours_is_replaced(tmp_path, name, is_edit):
    if is_edit:
        write(tmp_path, "buses", pictures=["map"])
    with (tmp_path / name).open("a") as file:
        file.write("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: this file would be overwritten"):
        write(tmp_path, "buses", pictures=["map"])
    assert contents(tmp_path) == before


def test_a_file_keeps_its_mode(tmp_path):
    write(tmp_path, "buses")
    modes = {"buses.csv": 0o600, "report.html": 0o640, "result.json": 0o400}
    for name, mode in modes.items():
        (tmp_path / name).chmod(mode)
    write(tmp_path, "buses")
    assert {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == modes


def test_a_kill_at_any_move_mixes_nothing_and_the_next_run_restores_one_result(tmp_path, monkeypatch):
    earlier = {"a.csv": b"old", "b.csv": b"old", "report.html": b"old", "result.json": b"old"}
    new = {"a.csv": b"new", "z.csv": b"new", "report.html": b"new", "result.json": b"new"}
    folder, killed, replace = tmp_path / "out", [], os.replace

    def move(source, target):  # a copy is what a kill at this moment would leave
        killed.append(shutil.copytree(folder, tmp_path / str(len(killed))))
        replace(source, target)

    write_files(folder, earlier)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", move)
        write_files(folder, new, removing=["b.csv"])
    assert len(killed) == 9
    for left in killed:
        seen = {file.name: file.read_bytes() for file in left.glob("[!.]*")}
        assert len(set(seen.values())) <= 1
        assert "result.json" not in seen or seen in (earlier, new)
        check_folder(left, [])
        assert contents(left) in (earlier, new)


def test_the_work_of_a_living_run_is_not_cleared_up(tmp_path):
    with staged(tmp_path) as stage:
        (stage / "slow.lp").write_bytes(b"slow")
        write_files(tmp_path, {"quick.lp": b"quick"})
    assert contents(tmp_path) == {"slow.lp": b"slow", "quick.lp": b"quick"}
