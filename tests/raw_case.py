"""A small synthetic PSS/E case for the readers' tests. Bus 1 feeds bus 2, and bus 3 through a transformer."""

SECTIONS = {
    "BUS": "1,'NORTH',230,3,1\n2,'SOUTH',230,1,2\n3,'TOWN',115,2,2\n4,'YARD',20,1,2\n9,'OLD',230,4,2",
    "LOAD": "2,'1',1,2,1,60,0,6,0,4,0\n2,'2',1,2,1,20,0\n2,'3',0,2,1,500,0\n3,'1',1,2,1,50,0",
    "FIXED SHUNT": "3,'1',1,2,10\n3,'2',0,7,0",
    "GENERATOR": "1,'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,300,10\n"
    "3,'G1',0,0,0,0,1,0,100,0,1,0,0,1,0,100,40,0\n"
    "3,'G2',0,0,0,0,1,0,100,0,1,0,0,1,1,100,80,0",
    "BRANCH": "1,2,'1',0,0.1,0,100,110,120,0,0,0,0,1\n1,2,'B2',0,0.2,0,70,0,0,0,0,0,0,1\n"
    "1,2,'3',0,0.3,0,10,0,0,0,0,0,0,0",
    "TRANSFORMER": "2,3,0,'1',1,1,1,0,0,2,'',1\n0,0.05,100\n1,0,0,90,95,99\n1,0\n"
    "1,3,4,'T',1,1,1,0,0,2,'BANK',1\n0,0.3,100,0,0.5,100,0,0.4,100,1,0\n1,0,0,60,0,0\n1,0,0,50,0,0\n1,0,0,20,0,0",
    "AREA": "",
    "TWO-TERMINAL DC": "",
    "VSC DC LINE": "",
    "IMPEDANCE CORRECTION": "",
    "MULTI-TERMINAL DC": "",
    **dict.fromkeys(("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS"), ""),
    **dict.fromkeys(("SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"), ""),
}


def raw(version=33, **sections):
    """`two_terminal_dc="..."` replaces that section."""
    lines = [f"0, 100.0, {version}, 0, 1, 50.0 / synthetic", "a title", ""]
    for name, rows in SECTIONS.items():
        rows = sections.pop(name.lower().replace(" ", "_").replace("-", "_"), rows)
        lines += [*rows.splitlines(), f"0 / END OF {name} DATA"]
    assert not sections
    return "\n".join([*lines, "Q", ""])
