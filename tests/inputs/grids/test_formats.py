import gzip

import pytest
from gridreserve import InputError, build_study, read_study
from raw_case import raw
from small_case import CASE


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case.sav", b"FuP_pHyS\0\1\2\3\4", "PSS/E saved case.*save it as RAW"),
        ("case.raw", b"FuP_pHyS\0\1\2\3\4", "PSS/E saved case"),
        ("case.PWB", b"\0\1\2\3", "PowerWorld case.*export it"),
        ("case.epc", b"title", "PSLF case.*powerio"),
        ("case.xml", b'<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">', "CGMES model.*from_cim"),
        ("ieee14.txt", b" 08/19/93 UW ARCHIVE\nBUS DATA FOLLOWS", "Common Data Format.*cdf2mpc"),
        ("grid.nc", b"\x89HDF\0\0\0\0", "PyPSA network.*from_pypsa"),
        ("net.p", b"\x80\x04", "pickled.*to_json"),
        ("case.json", b'{"per_unit": true, "bus": {}}', "PowerModels.*powerio"),
        ("case.json", b"{}", "only what pandapower's to_json writes"),
        ("list.con", b"END", r"contingencies.*\[outages\]"),
        ("buses.csv", b"id,load_mw", r"table.*\[network\]"),
    ],
)
def test_a_format_that_is_not_read_says_how_to_convert_it(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    for read in (read_study, build_study):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_a_pypsa_folder(save, tmp_path):
    save("name", "network.csv"), save("name", "buses.csv")
    with pytest.raises(InputError, match="from_pypsa"):
        read_study(tmp_path)


def test_raw_is_known_by_its_content(save):
    assert len(read_study(save(raw(), "case.txt")).network.buses) == 5


@pytest.mark.parametrize(("name", "text"), [("case.m.gz", CASE), ("CASE.RAW.GZ", raw())])
def test_a_packed_file_reads_as_the_plain_one(tmp_path, name, text):
    (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    (tmp_path / name[:-3]).write_text(text)
    assert repr(read_study(tmp_path / name).network) == repr(read_study(tmp_path / name[:-3]).network)
