"""Tables in the encodings and separators of other countries, and packed by gzip."""

import gzip

import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import limits, read_units
from gridreserve.inputs.tables.reader import read_table
from gridreserve.inputs.text_files import read_bytes

NAMES = [
    ("cp932", ["川崎火力", "姉崎1号機"]),
    ("gbk", ["三峡电站", "北京热电"]),
    ("cp949", ["당진화력", "서울복합"]),
    ("cp1251", ["Сургутская ГРЭС", "Братская ГЭС"]),
    ("cp1252", ["Rhône", "Peñón"]),
    ("cp1252", ["Conceição", "Größe €"]),
    ("utf-8", ["Łódź", "川崎"]),
]


@pytest.mark.parametrize(("encoding", "names"), NAMES)
@pytest.mark.parametrize("rows_above", [0, 3000])
def test_a_few_names_among_many_numbers(tmp_path, encoding, names, rows_above):
    text = "name,price\n" + "G,12.5\n" * rows_above + "".join(f"{name},7\n" for name in names)
    (tmp_path / "offers.csv").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "offers.csv", ["name", "price"]).text("name")[-2:] == names


@pytest.mark.parametrize(
    "text",
    [
        "Plants, by size, in MW\nOur list, second draft\nname;capacity_mw;FOR\nA;12,5;0,1\n",
        "name;Capacity, MW;FOR\nA;12,5;0,1\n",
        "name\tCapacity, MW\tFOR\nA; B\t12,5\t0,1\n",
        "name,capacity_mw,FOR,remarks; if any\nA,12.5,0.1,\n",
    ],
)
def test_other_separators_in_titles_and_cells(save, text):
    assert [unit.installed_mw for unit in read_units(save(text))] == [12.5]


def test_gzip_is_unpacked_within_the_limit(tmp_path):
    path = tmp_path / "units.csv.gz"
    path.write_bytes(packed := gzip.compress(b"capacity_mw,FOR\n35,0.1\n"))
    assert read_units(path)[0].installed_mw == 35
    path.write_bytes(packed[:-12])
    with pytest.raises(InputError, match="cannot be read"):
        read_units(path)
    path.write_bytes(gzip.compress(b" " * (limits.MB + 1)))
    with pytest.raises(InputError, match="more than the limit of 1 MB"):
        read_bytes(path, limits.MB)


WESTERN = ["Güímar", "Übermaß", "Açú", "Åsele", "Itaúçu", "Ääne", "Größe", "Šoštanj", "’t Harde", "A–k"]
JAPANESE = ["東京", "火力", "関西", "泊", "南", "川内", "かわ", "G火力"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [*(("cp1252", name) for name in WESTERN), *(("cp932", name) for name in JAPANESE), ("cp1251", "Юг")],
)
def test_one_short_name(tmp_path, encoding, name):
    for saved_as in (encoding, "utf-8"):
        (tmp_path / "offers.csv").write_bytes(f"name,price\n{name},7\nB,8\n".encode(saved_as))
        assert read_table(tmp_path / "offers.csv", ["name", "price"]).text("name") == [name, "B"]


def names_in(tmp_path, *parts):
    (tmp_path / "offers.csv").write_bytes(b"".join(text.encode(encoding) for text, encoding in parts))
    return read_table(tmp_path / "offers.csv", ["name"], ["owner"]).text("name")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("own", ["Rhône", "Łódź", "Iași", "川崎", "泊", "Юг", "Δ 1"])
@pytest.mark.parametrize("added", ["Peñón", "Conceição", "Größe €", "„Groß“"])
def test_rows_in_windows_1252_added_to_utf_8(tmp_path, mark, own, added):
    assert names_in(tmp_path, (f"{mark}name\n{own}\n", "utf-8"), (f"{added}\n", "cp1252")) == [own, added]


def test_both_encodings_in_one_cell(tmp_path):
    assert names_in(tmp_path, ("name\nRhône ", "utf-8"), ("Peñón\n", "cp1252")) == ["Rhône Peñón"]


@pytest.mark.parametrize("name", ["CAFÉ’S", "«\xa0été\xa0»", "Ø\xa05"])
def test_windows_1252_that_is_valid_utf_8_by_chance(tmp_path, name):
    assert names_in(tmp_path, (f"name\n{name}\nRhône\n", "cp1252")) == [name, "Rhône"]


@pytest.mark.parametrize(("encoding", "names"), NAMES[:4])
@pytest.mark.parametrize("own", ["Rhône", "Братск", "川崎"])
def test_another_encoding_beside_utf_8_is_refused(tmp_path, encoding, names, own):
    rows = "".join(f"{name}\n" for name in names)
    with pytest.raises(InputError, match="line 2: this line is UTF-8, and others"):
        names_in(tmp_path, (f"name\n{own}\n", "utf-8"), (rows, encoding))


def test_utf_8_beside_a_word_too_short_to_tell_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: this line is UTF-8"):
        names_in(tmp_path, ("name\n20°C\n", "utf-8"), ("Ää\n", "cp1252"))
