"""Users' scripts rely on every flag, so this list only grows."""

import logging
from dataclasses import asdict

import pytest
import typer
from gridreserve.clearing.options import Options
from gridreserve.cli import main
from gridreserve.cli.app import app
from gridreserve.cli.option_groups import market, sampling, solving, threads
from gridreserve.errors import NoAnswerError

OUTPUT = "json out"
SEARCH = f"algorithm solver gap time-limit workers {OUTPUT}"
SAMPLING = "precision max-samples seed"
OVERRIDES = "lead-time response voll errors charge pricing retire scale-load"
CLEARING = f"all-states co-optimize verbose {SAMPLING} {SEARCH}"
SERIES = (
    "timezone clock date-order time repeats remove-spikes "
    "time-format stamps where energy no-energy zeros encoding"
)
FLAGS = {
    "clear": f"at price-caps method lolp {OVERRIDES} {CLEARING}",
    "compare": "at lolp load column start hours commit rule look-ahead stretch-days low-load scheduler"
    f" restart replay {OVERRIDES} {SERIES} {CLEARING}",
    "dispatch": f"at retire scale-load {OUTPUT}",
    "assess": f"at awards rule all-states method verbose {OVERRIDES} {SAMPLING} {SEARCH}",
    "frontier": f"at points lolp rule method {OVERRIDES} {CLEARING}",
    "horizon": "load column start hours commit rule look-ahead stretch-days method low-load lolp scheduler"
    f" restart replay stamps where time-format encoding energy zeros {OVERRIDES} {SERIES} {CLEARING}",
    "benchmark": f"method baseline repeats co-optimize max-samples lolp commit start hours"
    f" {OVERRIDES} {SEARCH}",
    "size": "load renewable alpha cutoff conventional other-generation reserve-mw reserve-mwh scale-load"
    f" scale-renewable test-from period installed causal kernel seed tables {SERIES} {OUTPUT}",
    "export": f"method at lolp co-optimize commit start hours {OVERRIDES}",
    "diff": OUTPUT,
    "explain": f"generator bus branch hour method {OUTPUT}",
    "example": "",
    "risk copt": f"retire scale-load wind step {OUTPUT}",
    "risk adequacy": f"retire scale-load load wind step column {SERIES} {OUTPUT}",
    "risk var": f"retire scale-load at lead-time load reserve risk damage wind step {OUTPUT}",
    "risk operating": f"retire scale-load at load lead-time standby wind risk rule step {OUTPUT}",
    "risk errors": f"level {OVERRIDES} {OUTPUT}",
    "risk wind": f"lead-time initial column levels capacity {SERIES} {OUTPUT}",
    "risk agreements": f"retire scale-load column {SERIES}"
    " points load company partner damage mix proportional exact-only seed tolerance"
    f" max-samples {OUTPUT}",
}


def commands():
    top = dict(typer.main.get_command(app).commands)
    under_risk = top.pop("risk").commands
    return top | {f"risk {name}": command for name, command in under_risk.items()}


def test_every_command_keeps_its_flags():
    found = {
        name: {flag[2:] for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in commands().items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_the_flags_defaults_are_those_of_python():
    defaults = market() | sampling() | solving() | threads()
    assert defaults == asdict(Options())


@pytest.mark.parametrize("name", [name for name, flags in FLAGS.items() if flags])
def test_no_value_of_a_repeated_option_is_dropped(run, name):
    options = [each for each in commands()[name].params if each.opts[0].startswith("--")]
    flag = next(each.opts[0] for each in options if not (each.multiple or each.is_flag))
    assert f"{flag} takes one value" in run(f"{name} {flag} 1 x {flag}=2", status=2)


def test_an_option_may_repeat_where_nothing_is_lost(run):
    traced = run("frontier eight-bus --lolp 0.1 --lolp 0.05 --gap 0.01 --gap 0.01 --json --json")
    assert [point["lolp_cap"] for point in traced["points"]] == [0.1, 0.05]


def test_verbose_shows_the_log_of_that_run_alone(capsys, monkeypatch):
    def clear(*_, **__):
        logging.getLogger("gridreserve.clearing").info("round 1 \x1b[2J")
        raise NoAnswerError("none")

    monkeypatch.setattr("gridreserve.clearing.clear", clear)
    for flags, log in ((["--verbose"], "round 1 \\x1b[2J\n"), ([], "")):
        main(["clear", "eight-bus", *flags])
        assert capsys.readouterr() == ("", log + "No answer: none\n")
