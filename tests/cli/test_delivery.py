import json
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from gridreserve.cli import INTERRUPTED
from gridreserve.cli.delivery import deliver
from gridreserve.errors import CheckError, InputError, NoAnswerError
from gridreserve.reports.document import Document, Picture
from gridreserve.studies.running import ClusterLostError

ANSWER = Document(title="Test", subject="s", answer="α is 1.", payload={"alpha": 1})
SCRIPT = """
from gridreserve.cli.delivery import deliver
from gridreserve.reports.document import Document
def work(progress):
    progress("half way")
    __import__("time").sleep(0.3)
    return Document(title="Test", subject="s", answer="\\u03b1 is 1.", payload={})
deliver(work, False, None)
"""
PRESS_ON_IMPORT = """
import sys, time
from gridreserve.cli import main
def press():
    raise KeyboardInterrupt
class Finaliser:
    def __del__(self):
        press()
class Finder:
    def find_spec(name, *_):
        if name == "{module}":
            {press}
sys.meta_path.insert(0, Finder)
sys.exit(main(["dispatch", "eight-bus"]))
"""


def failing(error):
    def work(_):
        raise error

    return work


def status_of(work, as_json=False, out=None):
    with pytest.raises(SystemExit) as stop:
        deliver(work, as_json, out)
    return stop.value.code


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("bad \x1b[2J", "a.csv", "line 3"), 2, r"a.csv, line 3: bad \x1b[2J"),
        (NoAnswerError("the island is short"), 1, "the island is short"),
        (KeyboardInterrupt(), 1, "Interrupted"),
        (MemoryError(), 1, "out of memory"),
        (CheckError("a balance is off"), 3, "a balance is off"),
        (ZeroDivisionError("oops"), 3, "ZeroDivisionError: oops"),
    ],
)
def test_each_failure_is_a_message_and_a_status(capsys, tmp_path, error, status, message):
    assert status_of(failing(error), out=tmp_path / "out") == status
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "stop", "status"),
    [
        (NoAnswerError, None, "infeasible"),
        (NoAnswerError, "time_limit", "time_limit"),
        (ClusterLostError, None, "lost"),
    ],
)
def test_no_answer_is_still_json(capsys, kind, stop, status):
    error = kind("short", notices=["Bus 3 is alone."], assumptions=["Loads are firm."], stop_reason=stop)
    assert status_of(failing(pickle.loads(pickle.dumps(error))), as_json=True) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {
        "format": 1,
        "status": status,
        "cause": "short",
        "stop_reason": stop,
        "notices": ["Bus 3 is alone."],
        "assumptions": ["Loads are firm."],
    }
    assert printed.err == "No answer: short\nNotice: Bus 3 is alone.\nAssumed: Loads are firm.\n"


def test_an_unusable_folder_is_found_before_the_work(capsys, tmp_path):
    (tmp_path / "taken").touch()
    assert status_of(failing(CheckError("the work began")), out=tmp_path / "taken") == 2
    assert "is a file" in capsys.readouterr().err


def test_a_solver_that_prints_does_not_spoil_the_json(capfd):
    def work(progress):
        progress("not for a pipe")
        print("from Python")
        os.write(1, b"from C\n")
        return ANSWER

    deliver(work, True, None)
    printed = capfd.readouterr()
    assert json.loads(printed.out) == {"alpha": 1}
    assert "not for a pipe" not in printed.err


def test_the_answer_is_printed_even_if_it_cannot_be_written(capsys, tmp_path):
    def work(_):
        (tmp_path / "result.json").mkdir()
        return ANSWER

    assert status_of(work, out=tmp_path) == 2
    assert "α is 1." in capsys.readouterr().out


@pytest.mark.parametrize("command", ["clear", "compare", "frontier"])
def test_a_run_that_finds_nothing_keeps_the_earlier_result(run, tmp_path, monkeypatch, command):
    deliver(lambda _: ANSWER, True, tmp_path)
    earlier = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(
        "gridreserve.clearing.benders.loop.BendersLoop.initial_pass", failing(KeyboardInterrupt())
    )
    run(f"{command} rts24 --algorithm decomposed --out .", status=1)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == earlier


def test_ctrl_c_while_writing_does_not_deny_the_answer(capsys, tmp_path):
    picture = Picture(name="slow", title="Slow", draw=failing(KeyboardInterrupt()))
    assert status_of(lambda _: replace(ANSWER, pictures=(picture,)), out=tmp_path) == 1
    printed = capsys.readouterr()
    assert "α is 1." in printed.out and "The answer stands" in printed.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("closed", "status"), [(1, 2), (2, 0)])
def test_started_with_an_output_closed(closed, status):
    command = [sys.executable, "-m", "gridreserve", "clear", "eight-bus"]
    assert (
        subprocess.run(command, capture_output=True, preexec_fn=lambda: os.close(closed)).returncode == status
    )


@pytest.mark.parametrize(("words", "status"), [(["example"], 0), (["example", "nine-bus"], 2)])
def test_a_reader_that_leaves_early_changes_no_exit_status(words, status):
    reading, writing = os.pipe()
    os.close(reading)
    errors = writing if status else subprocess.PIPE
    run = subprocess.run([sys.executable, "-m", "gridreserve", *words], stdout=writing, stderr=errors)
    os.close(writing)
    assert run.returncode == status
    assert not run.stderr


@pytest.mark.parametrize(
    ("module", "press"),
    [
        ("gridreserve.common.signals", "press()"),
        ("typer", "press()"),
        ("numpy", "press()"),
        ("numpy", "Finaliser(); [time.sleep(0.01) for _ in range(3000)]"),
    ],
)
def test_ctrl_c_during_start_up_is_one_message(module, press):
    script = PRESS_ON_IMPORT.format(module=module, press=press)
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (1, INTERRUPTED + "\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_goes_to_a_terminal_and_the_answer_to_any_encoding():
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, stderr=terminal, env=environment
    )
    assert b"half way" in os.read(screen, 65536)
    assert run.stdout == b"Test: s\n\\u03b1 is 1.\n"
    os.close(screen)
    os.close(terminal)


def test_help_imports_no_solver_or_table_library():
    script = "import sys; from gridreserve.cli import main; main(['--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "frontier" in printed
    assert not {"numpy", "pandas", "scipy", "pyomo", "highspy", "matplotlib", "dask"} & set(printed.split())


@pytest.mark.parametrize(
    "option", [["--lolp", "nan"], ["--lolp", "2"], ["--gap", "-1"], ["--time-limit", "0"], ["--workers", "0"]]
)
def test_an_option_out_of_range_is_named(run, option):
    assert option[0] in run("clear eight-bus", *option, status=2)


def test_a_request_to_terminate_ends_like_ctrl_c(run, monkeypatch, tmp_path):
    monkeypatch.setattr("gridreserve.clearing.dispatch", lambda _: signal.raise_signal(signal.SIGTERM))
    assert run("dispatch eight-bus --out out", status=1) == ""
    assert not list(tmp_path.iterdir())
