import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear
from gridreserve.models.hourly import Hourly
from gridreserve.models.hourly_study import study_at
from gridreserve.scenarios.scenario import at_load
from raw_case import raw
from small_case import edited

CASE = edited("0.5 90", "0.5 0")
CON = """/* a list
COM by the planners
Contingency 'double circuit'  / both
  OPEN BRANCH FROM BUS 30 TO BUS 10 CIRCUIT 1
  trip line from bus 20 to bus 30 ckt '2 '
END
CONTINGENCY G/20
  REMOVE MACHINE 2 FROM BUS 20 /* the second there
  INCREASE BUS 20 LOAD BY 10 PERCENT
  SET BUS 30 LOAD TO 80 MW
END
CONTINGENCY BUS10
  DISCONNECT BUS 10
END
CONTINGENCY 'already off'
  REMOVE UNIT 1 FROM BUS 20
END
END
"""
CONTAB = """function chgtab = changes
define_constants;
% label prob table row col type value
chgtab = [
  1 0.02 CT_TBRCH 4 BR_STATUS CT_REP 0;
  2 0.01 CT_TGEN 3 GEN_STATUS CT_REP 0;
  3 0.005 2 1 9 2 0.5;
  3 0.005 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_ADD 14;
  4 0 CT_TBUS 3 PD CT_REP 20;
];
"""


@pytest.fixture
def read(save):
    return lambda text, name="list.con", **keys: build_study(
        save(CASE, "case.m"), outages=save(text, name), **keys
    )


def effects(study):
    def load(change):
        return change and dict(zip(change.buses.tolist(), change.change_mw.round(9).tolist(), strict=True))

    states = [element.states[0] for element in study.scenarios.elements]
    return {each.name: (each.branches_out, each.ceilings_mw, load(each.load_change)) for each in states}


def test_a_con_file(read):
    study = read(CON)
    assert effects(study) == {
        "double circuit": ((0, 2), (), None),
        "G/20": ((), ((1, 0.0),), {1: 80 - 92, 2: 5}),
        "BUS10": ((0, 1), ((0, 0.0),), None),
    }
    assert "change nothing in service ('already off')" in study.notices[0]
    assert "No probability was given for 3" in study.assumptions[0]
    # Over a quarter of an hour, little is repaired.
    rates = [element.states[0].probability * 4 * 8760 for element in study.scenarios.elements]
    assert rates == pytest.approx([0.5, 6, 0.5], rel=0.02)


def test_a_change_table(read):
    study = read(CONTAB, "contab.m", contingency_probability=0.3)
    assert effects(study) == {
        "contingency 1 (branch 4)": ((2,), (), None),
        "contingency 2 (generator 3)": ((), ((1, 0.0),), None),
        "contingency 3": ((), ((0, 100.0),), {1: 9, 2: 5}),
        "contingency 4": ((), (), {2: -30}),
    }
    assert [element.states[0].probability for element in study.scenarios.elements] == [0.02, 0.01, 0.005, 0.3]


@pytest.mark.parametrize(
    ("rows", "ceilings_mw", "added_mw"),
    [
        (["CT_TGEN 1 PMAX CT_REL 0.5", "CT_TGEN 1 PMAX CT_ADD -30"], ((0, 70),), None),
        (["CT_TGEN 1 GEN_STATUS CT_REP 0", "CT_TGEN 1 PMAX CT_REP 120"], ((0, 0),), None),
        (["CT_TBUS 3 PD CT_REL 2", "CT_TBUS 3 PD CT_REL 2"], (), {2: 150}),
        (["CT_TBUS 3 PD CT_REP 10", "CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 200"], (), {1: 90, 2: -30}),
    ],
)
def test_a_labels_rows_apply_in_turn(read, rows, ceilings_mw, added_mw):
    text = "chgtab = [" + "".join(f"1 0.1 {row};" for row in rows) + "];"
    assert list(effects(read(text, "contab.m")).values()) == [((), ceilings_mw, added_mw)]


@pytest.mark.parametrize(
    ("statements", "after_mw", "at_a_fifth_mw"),
    [
        (["SET BUS 20 LOAD TO 10 MW", "SET BUS 20 LOAD TO 70 MW"], 70, 70),
        (["INCREASE BUS 20 LOAD BY 20 PERCENT"] * 2, 72, 14.4),
        (["REMOVE LOAD 1 FROM BUS 20"] * 2, 0, 0),
        (["INCREASE BUS 20 LOAD BY 5 MW", "REMOVE LOAD FROM BUS 20"], 0, 0),
        (["DECREASE BUS 20 LOAD BY 30 MW"], 20, 0),
    ],
)
def test_load_changes_apply_in_turn_and_follow_the_load(read, statements, after_mw, at_a_fifth_mw):
    study = read("\n".join(["CONTINGENCY A", *statements, "END"]))
    low = at_load(study.scenarios, study.network.buses.load_mw / 5)
    assert 50 + study.scenarios.listed[0].load_change.change_mw == pytest.approx([after_mw])
    assert 10 + low.listed[0].load_change.change_mw == pytest.approx([at_a_fifth_mw])


def test_two_contingencies_that_remove_the_same_load_remove_it_once(read):
    study = read(
        "".join(f"CONTINGENCY {name}\nREMOVE LOAD FROM BUS 20\nEND\n" for name in "AB"),
        order=2,
        contingency_probability=0.1,
    )
    low = at_load(study.scenarios, study.network.buses.load_mw / 5)
    assert [each.load_change.change_mw.item() for each in study.scenarios.listed] == [-50] * 3
    assert [each.load_change.change_mw.item() for each in low.listed] == [-10] * 3


def test_a_cleared_list_has_the_lolp_by_hand(read):
    """Without its only two branches, bus 30 is cut off. The reserve covers the other two."""
    chances = {"double circuit": 0.1, "G/20": 0.2, "BUS10": 0}
    result = clear(read(CON, contingency_probability=chances))
    assert result.lolp == pytest.approx(0.1 * 0.8)
    assert result.scenarios.loc["double circuit", "deficit_mw"] == pytest.approx(92)


def test_a_transformer_opens_as_a_whole_or_at_one_winding(save):
    ends = "BUS 3 TO BUS 1 TO BUS 4 CKT T"
    text = f"CONTINGENCY A\nOPEN BRANCH FROM {ends}\nEND\nCONTINGENCY B\nOPEN THREEWINDING AT {ends}\nEND"
    found = effects(build_study(save(raw(), "case.raw"), outages=save(text, "list.con")))
    assert (found["A"][0], found["B"][0]) == ((3, 4, 5), (4,))


def test_a_multi_section_line_is_one_element(save):
    branches = "1,4,'1',0,0.1\n2,4,'1',0,0.1\n1,2,'1',0,0.2"
    case = save(raw(branch=branches, transformer="", multi_section_line="1,-2,'&1',2,4"), "case.raw")
    listed = save("CONTINGENCY A\nOPEN LINE FROM BUS 2 TO BUS 1 CKT &1\nEND", "list.con")
    assert effects(build_study(case, outages=listed))["A"][0] == (0, 1)
    found = effects(build_study(case, branch_probability=0.1))
    assert {name: out for name, (out, _, _) in found.items()} == {
        "branch 1 (1-2-&1)": (0, 1),
        "branch 3 (1-2-1)": (2,),
    }


def test_a_load_that_is_removed_is_the_hours_own(read):
    study = read("CONTINGENCY A\nREMOVE LOAD FROM BUS 20\nEND")
    hourly = Hourly(time=pd.RangeIndex(2), load_factor=np.array([1, 0.3]))
    hours = [study_at(replace(study, hourly=hourly), t) for t in range(2)]
    assert [effects(hour)["A"][2] for hour in hours] == [{2: -50}, {2: -15}]


def test_buses_by_their_extended_names(save):
    case = save(raw().replace("SOUTH", "SOUTH RIDGE2"), "case.raw")
    ends = "BUS 'NORTH       230.00' TO BUS 'SOUTH RIDGE2230.00'"
    text = f"BUSNAMES\nCONTINGENCY A\nTRIP LINE FROM {ends} CKT B2\nEND"
    assert effects(build_study(case, outages=save(text, "list.con")))["A"][0] == (1,)


def test_loads_and_shunts_are_removed_by_their_ids(save, read):
    def listed(*statements):
        return "BUSNUMBERS\n" + "".join(f"CONTINGENCY {each}\nREMOVE {each}\nEND\n" for each in statements)

    assert effects(read(listed("LOAD 1 FROM BUS 20"))) == {"LOAD 1 FROM BUS 20": ((), (), {2: -50})}
    case = save(raw(), "case.raw")
    text = listed("LOAD '2 ' FROM BUS 2", "LOAD FROM BUS 2", "SHUNT 1 FROM BUS 3", "LOAD 3 FROM BUS 2")
    found = effects(build_study(case, outages=save(text, "list.con")))
    assert [load for _, _, load in found.values()] == [{1: -20}, {1: -90}, {2: -2}]
    with pytest.raises(InputError, match="line 3: bus 2 has no load 4; there is only 1, 2, 3"):
        build_study(case, outages=save(listed("LOAD 4 FROM BUS 2"), "list.con"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "DISCONNECT BUS 10",
            "CLOSE BRANCH FROM BUS 20 TO BUS 30",
            "line 13: 'CLOSE BRANCH FROM BUS 20 TO BUS 30' cannot",
        ),
        ("DISCONNECT BUS 10", "DISCONNECT BUS 10 DISPATCH", "line 13: 'DISCONNECT BUS 10 DISPATCH' cannot"),
        (
            "COM by the planners",
            "SINGLE BRANCH IN SUBSYSTEM A",
            "line 2: 'SINGLE BRANCH IN SUBSYSTEM A' is a rule",
        ),
        ("CIRCUIT 1", "CIRCUIT 5", "line 4: there is no branch between buses 30 and 10 with circuit 5"),
        ("BUS10", "G/20", "line 12: the name 'G/20' is repeated from line 7"),
        ("BUS 10\nEND", "BUS 10", "line 12: this contingency has no END"),
        (
            "CONTINGENCY BUS10",
            "END\nCONTINGENCY BUS10",
            "line 13: this follows the list's closing END at line 12",
        ),
        ("TO 80 MW", "TO 3e20 MW", "line 10: a load may change by at most"),
        (CON, "END", "holds no contingency"),
    ],
)
def test_a_statement_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=f"list.con.*{re.escape(message)}"):
        read(CON.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BR_STATUS CT_REP 0", "RATE_A CT_REL 0.5", "line 5: this change cannot be honoured"),
        ("BR_STATUS CT_REP 0", "BR_STATUS CT_REP 1", "line 5: this change cannot be honoured"),
        ("2 0.5", "2 1.5", "line 7: this change cannot be honoured"),
        ("CT_TGEN 3", "CT_TGEN 4", "line 6: the case has no generator in row 4"),
        ("0.02", "2", "line 5: a probability cannot be 2"),
        (CONTAB, CASE, "one matrix with seven columns"),
    ],
)
def test_a_change_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=f"contab.m.*{re.escape(message)}"):
        read(CONTAB.replace(old, new), "contab.m")


@pytest.mark.parametrize(
    ("value", "message"),
    [({"typo": 0.1}, "there is no contingency 'typo'"), (2, "should be less than or equal to 1")],
)
def test_bad_probabilities(read, value, message):
    with pytest.raises(InputError, match=f"key outages.contingency_probability: {message}"):
        read(CON, contingency_probability=value)
