import json
from dataclasses import fields

import highspy
import pandas as pd
import pytest
from gridreserve.clearing import Result
from gridreserve.cli import main
from pytest import approx


def optimum_of(file):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(file)
    highs.run()
    return highs.getInfo().objective_function_value


def test_clear_gives_the_papers_awards_in_every_form(run, tmp_path):
    result = run("clear eight-bus --method ex-ante --json --out out")
    assert set(result) >= {"format", *(field.name for field in fields(Result))}
    assert (result["format"], result["status"], result["reserve_cost"]) == (1, "optimal", approx(65.9))
    assert {"name": "branch 1", "deficit_mw": approx(1)}.items() <= result["scenarios"][0].items()
    assert json.loads((tmp_path / "out/result.json").read_text()) == result
    awards = pd.read_csv(tmp_path / "out/generators.csv", index_col="id")["reserve_mw"]
    assert awards.to_dict() == approx({1: 121, 2: 0, 3: 18, 4: 1, 5: 0})
    assert "Buy 140 MW" in (tmp_path / "out/report.html").read_text("utf-8")

    assessed = run("assess eight-bus --awards out/generators.csv --json")
    assert (assessed["reserve_cost"], assessed["market"]["reserve_cost"]) == approx((65.9, 64.1))


def test_clear_fits_one_screen(run):
    lines = run("clear eight-bus").splitlines()
    assert len(lines) <= 30
    for part in ("131 MW", "64.10", "0.01864", "cap 0.0187", "Unlisted", "branch 7 (4-8)", "bus 8"):
        assert any(part in line for line in lines), part


@pytest.mark.parametrize("command", ["clear", "compare", "frontier"])
def test_an_unmet_cap_gives_the_least_lolp(run, command):
    shown = run(f"{command} eight-bus --lolp 0.001", status=1)
    assert "0.01864" in shown
    assert command == "frontier" or "branch 7 (4-8)" in shown


def test_an_unmet_cap_is_still_a_result(run, tmp_path):
    result = run("clear eight-bus --lolp 0 --json --out out", status=1)
    assert (result["status"], result["objective"]) == ("infeasible", None)
    assert result["least_lolp"] == approx(2 * 0.01 * 0.99**7)
    assert (tmp_path / "out/report.html").exists()


def test_compare_leads_with_the_risk_and_shows_the_unit_that_differs(run):
    shown = run("compare eight-bus")
    assert shown.splitlines()[1].startswith("The LOLP over all states is")
    assert "Ex-post puts the risk on load" in " ".join(shown.split())
    assert ["3", "3", "9.00", "18.00", "9.00"] in [line.split() for line in shown.splitlines()]
    assert list(run("compare eight-bus --json")) == ["ex-post", "ex-ante"]


def test_dispatch_gives_the_papers_prices(run):
    result = run("dispatch eight-bus --json")
    assert [unit["dispatch_mw"] for unit in result["generators"]] == approx([0, 100, 82, 9, 100])
    assert [bus["energy_price"] for bus in result["buses"][:5]] == approx([3.35, 3.25, 3.2, 3.5, 3.45])


@pytest.mark.parametrize(
    ("file", "method", "optimum"), [("m.mps", "ex-post", 11385.5), ("deep/m.LP", "ex-ante", 10969.15)]
)
def test_highs_alone_finds_the_optimum_of_an_export(run, file, method, optimum):
    run(f"export eight-bus {file} --method {method}")
    assert optimum_of(file) == approx(optimum)


def test_an_example_is_copied_but_never_over_an_edit(run, tmp_path):
    assert "eight-bus" in run("example")
    run("example eight-bus mine")
    run("dispatch mine/study.toml")
    (tmp_path / "mine/offers.csv").write_text("edited")
    assert "offers.csv" in run("example eight-bus mine", status=2)
    assert (tmp_path / "mine/offers.csv").read_text() == "edited"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("clear nothing.toml", "nothing.toml"),
        ("example nine-bus", "eight-bus"),
        ("export eight-bus m.txt", ".mps or .lp"),
        ("assess eight-bus", "--awards"),
        ("assess eight-bus --rule 5", "5%"),
        ("frontier eight-bus --points 3 --lolp 0.1", "not both"),
    ],
)
def test_bad_input_is_one_message(run, tmp_path, line, message):
    shown = run(line, status=2)
    assert message in shown
    assert shown.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_users_own_table_is_not_overwritten(run, tmp_path):
    (tmp_path / "buses.csv").write_text("mine")
    assert "buses.csv" in run("clear eight-bus --out .", status=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("command", ["clear", "compare", "frontier --lolp 0.1"])
def test_a_time_out_in_the_energy_market_is_not_infeasibility(run, command):
    assert run(f"{command} eight-bus --time-limit 1e-9 --json", status=1)["status"] == "time_limit"


def test_names_stay_text_in_every_output(run, tmp_path):
    names = ["<script>", "=1+1", "[bold]", "a\\b*c: <= 1", "Zürich $x$"]
    run("example eight-bus .")
    with (tmp_path / "case.m").open("a", encoding="utf-8") as case:
        case.write("mpc.gen_name = {" + "; ".join(f"'{name}'" for name in names) + "};\n")
    study = tmp_path / "=1+1 <script>.toml"
    common_mode = f"[[outages.common_mode]]\nname = '{names[3]}'\nbranches = [2, 3]\nprobability = 1e-6\n"
    study.write_text((tmp_path / "study.toml").read_text("utf-8") + common_mode, "utf-8")

    shown = run("clear --lolp 0.02 --out out", study)
    assert all(name in shown for name in ("=1+1 <script>", "<script>  ", "[bold]", names[3]))
    assert pd.read_csv("out/generators.csv")["name"].tolist() == [names[0], "'=1+1", *names[2:]]
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert [unit["name"] for unit in result["generators"]] == names
    assert (tmp_path / "out/report.html").read_text("utf-8").count("<script>") == 1  # the page's own
    for file in ("m.lp", "m.mps"):
        run("export --lolp 0.02", study, file)
        assert optimum_of(file) == approx(result["objective"], rel=1e-4)


@pytest.mark.parametrize(
    "command", ["clear", "compare", "dispatch", "assess --rule all", "frontier --points 2", "export"]
)
@pytest.mark.parametrize(("load_mw", "status"), [(50, 0), (500, 1)])
def test_notices_and_assumptions_are_shown_also_with_no_answer(tmp_path, capsys, command, load_mw, status):
    case = tmp_path / "case.m"
    case.write_text(
        f"mpc.baseMVA = 100;\nmpc.bus = [1 3 {load_mw} 0 0 0 1 1 0 230 1 1.1 0.9];\nmpc.branch = [];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 100 0];\nmpc.storage = [1 1 1];\n"
    )
    file = [str(tmp_path / "model.lp")] if command == "export" else []
    assert main([*command.split(), str(case), *file]) == status
    shown = " ".join("".join(capsys.readouterr()).split())
    assert "mpc.storage takes no part" in shown
    assert "Assumed: The case gives no generator costs" in shown


def test_an_export_can_be_co_optimised(run, tmp_path):
    files = {  # the market of tests/studies/test_co_optimizing.py, which costs 455 or 253 by hand
        "buses.csv": "id,load_mw\n1,150",
        "units.csv": "bus,max_mw,energy_price\n1,100,10\n1,50,4\n1,200,14",
        "outages.csv": "kind,id,probability\ngenerator,2,0.01",
        "offers.csv": "generator,price\n1,1\n3,9",
        "study.toml": "network = {buses = 'buses.csv', generators = 'units.csv'}\n"
        "outages.file = 'outages.csv'\nreserve.offers = 'offers.csv'",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for flag, optimum in (("", 455), ("--co-optimize", 253)):
        run(f"export study.toml model.lp --lolp 0 {flag}")
        assert optimum_of("model.lp") == approx(optimum)


def test_a_study_file_asks_for_one_market_with_a_zone_over_all_states(run, tmp_path):
    run("example rts24 mine")
    study = tmp_path / "mine/study.toml"
    zone = '[[reserve.zones]]\nname = "north"\narea = 1\nmin_mw = 20\n[reliability]\nall_states = true'
    study.write_text(study.read_text().replace("[reliability]", zone) + "co_optimize = true\n")
    result = run("clear mine --workers 1 --json")
    assert (result["stop_reason"], result["all_states"]["within_cap"]) == (None, True)
    # The area has 16 MW of headroom, so one of its units is lowered by 4 MW and gives up that profit.
    lowered = max(result["generators"], key=lambda unit: unit["opportunity_cost"])
    assert lowered["energy_only_dispatch_mw"] - lowered["dispatch_mw"] == approx(4)
    assert result["zones"][0]["reserve_mw"] == approx(20)
    assert result["extra_energy_cost"] >= 0.99 * lowered["opportunity_cost"] > 0
