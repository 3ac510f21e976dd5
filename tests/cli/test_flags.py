"""Users' scripts rely on every flag, so this list only grows."""

import typer
from gridreserve.cli.app import app

OUTPUT = "json out"
SEARCH = f"algorithm solver gap time-limit workers {OUTPUT}"
SERIES = "timezone clock date-order time repeats remove-spikes"
FLAGS = {
    "clear": f"method lolp {SEARCH}",
    "compare": f"lolp {SEARCH}",
    "dispatch": OUTPUT,
    "assess": f"awards rule method {SEARCH}",
    "frontier": f"points lolp rule method {SEARCH}",
    "horizon": f"load method low-load lolp scheduler restart {SEARCH}",
    "benchmark": f"method baseline repeats {SEARCH}",
    "size": "load renewable alpha cutoff conventional other-generation reserve-mw reserve-mwh scale-load"
    f" scale-renewable test-from period installed causal kernel seed tables {SERIES} {OUTPUT}",
    "export": "method lolp",
    "example": "",
    "risk copt": f"wind step {OUTPUT}",
    "risk adequacy": f"load wind step column {SERIES} {OUTPUT}",
    "risk var": f"load reserve risk damage wind step {OUTPUT}",
    "risk operating": f"load lead-time standby wind risk rule step {OUTPUT}",
    "risk wind": f"lead-time initial column levels capacity {SERIES} {OUTPUT}",
    "risk agreements": "points load company partner damage mix proportional exact-only seed tolerance"
    f" max-samples {OUTPUT}",
}


def test_every_command_keeps_its_flags():
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"risk {name}": command for name, command in commands.pop("risk").commands.items()}
    found = {
        name: {flag[2:] for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}
