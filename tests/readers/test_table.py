"""Files as people save them give the same population, or an error that names the cause."""

import datetime

import openpyxl
import pandas as pd
import pytest

import pyhhsir as hh
from pyhhsir.data.population import read_parameter
from pyhhsir.files import limits

CLEAN = "household_size,0-15,16+\n1,0,3400.5\n2,1200,15000\n"
SEMICOLONS = CLEAN.replace(",", ";")
ROWS = [["household_size", "0-15", "16+"], [1, 0, 3400.5], [2, 1200, 15000]]


def assert_is_clean(population):
    assert population.age.values.tolist() == ["0-15", "16+"]
    assert population.household_size.values.tolist() == [1, 2]
    assert population.values.tolist() == [[0, 3400.5], [1200, 15000]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows dash": CLEAN.replace("-", "–").encode("cp1252"),
    "mac dash": CLEAN.replace("-", "–").encode("mac_roman"),
    "code page in a title": ("Bevölkerung\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands points": "size;0-15;16+\n1;0;3.400,5\n2;1.200;15.000\n",
    "thousands commas": 'size,0-15,16+\n1,0,"3,400.5"\n2,"1,200","15,000"\n',
    "thousands spaces": "size;0-15;16+\n1;0;3\u00a0400,5\n2;1\u202f200;15 000\n",
    "swiss": "size;0-15;16+\n1;0;3'400.5\n2;1’200;15'000\n",
    "exponents": "size,0-15,16+\n1E+00,0,3.4005E+03\n2.0,1.2e3,15000.\n",
    "declared separator": "sep=;\n" + SEMICOLONS,
    "spaces and case": '"Household Size" , 0 – 15 , 16 + \n 1 , 0 , 3400.5\n2, 1200, "15000" \n',
    "titles": "People, by size\n# Exported: 2024\nDetails,Values,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "units": CLEAN.replace("+\n", "+\n,(people),(people)\n"),
    "totals and notes": CLEAN + "Total,1200,18400.5\nSource: census, 2021\n* rounded\n",
    "total column": "size,0-15,16+,Total,Remarks\n1,0,3400.5,3400.5,a\n2,1200,15000,16200,b\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_ordinary_variants_read_alike(write, content):
    assert_is_clean(hh.read_population(write(content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("household_size,0-15\n", "no rows below its header on line 1"),
        (b"\x89PNG\0\0\1\2\3\4\5\6\7\x08" * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "xls or ods"),
        (CLEAN.encode("utf-16")[:-1], "line 3.*not utf-16"),
        (CLEAN.replace("1200", "1,200"), "line 3.*4 cell.*3 name"),
        (CLEAN.replace(",15000", ""), "line 3.*2 cell.*3 name"),
        ("size,0-15,16+\n1,1,200,2,300\n2,3,400,4,500\n", "line 2.*5 cell"),
        ("age,1,,3\n0-4,1,2,3\n5+,3,4,5\n", "column 3 has values but no name"),
        (CLEAN.replace("3400.5", '"3400.5'), "line 2.*quote"),
        (CLEAN.replace("1200", "ca. 1200"), "line 3: '0-15' is 'ca. 1200'"),
        (CLEAN.replace("1200", "12²"), "line 3: '0-15' is '12²'"),
        (CLEAN.replace("1200", "1e999"), "finite number"),
        (CLEAN.replace("1200", "#DIV/0!"), "mend the formula"),
        (CLEAN.replace("1200", "n/a"), "line 3.*empty=0"),
        (SEMICOLONS.replace("1200", "12,5"), "line 3.*'12,5'.*as in '3400.5'"),
        (CLEAN.replace("+\n", "+\n,(thousands),(thousands)\n"), "line 2"),
        (CLEAN.replace("0-15", "01-Apr"), "'01-Apr'.*turned into a date"),
        ("age,1,2\n0-4,1,2\nOct-14,1,1\n", "line 3.*turned into a date"),
        ("age,1,2\n0-4,1,2\n45540,1,1\n", "line 3.*turned into a date"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(hh.InputError, match=f"table.csv.*{message}"):
        hh.read_population(write(content))


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ('"1,234"', 1234, 1.234)]
)
def test_an_ambiguous_count_needs_the_decimal_mark(write, cell, point, comma):
    path = write(f"size,age,people\n1,0+,7\n2,0+,{cell}\n")
    with pytest.raises(hh.InputError, match=r'line 3.*1.234.*decimal="\."'):
        hh.read_population(path)
    assert hh.read_population(path, decimal=".")[1] == point
    assert hh.read_population(path, decimal=",")[1] == comma


def test_a_rate_has_a_decimal_point_only_between_commas(write):
    assert read_parameter(write("age,activity\n0+,4.704\n"), "activity") == 4.704
    with pytest.raises(hh.InputError, match="decimal="):
        read_parameter(write("age;activity\n0+;4.704\n"), "activity")


def test_a_label_in_a_code_page_needs_the_encoding(write):
    path = write("size,age,people\n1,Ältere,7\n".encode("cp1252"))
    with pytest.raises(hh.InputError, match=r"line 2.*cp1252.*Ältere"):
        hh.read_population(path)
    assert hh.read_population(path, encoding="cp1252").age == "Ältere"


def test_header_line_and_separator_can_be_given(write):
    path = write("2021 2022 2023\n" + CLEAN.replace(",", " ").replace("household_size", ".", 1))
    assert_is_clean(hh.read_population(path, header_line=2, separator=" "))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decmal": ","}, "Did you mean 'decimal'"),
        ({"decimal": ";"}, "decimal is ';'"),
        ({"encoding": "klingon"}, "no known encoding"),
        ({"header_line": 40}, "nothing on that line"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.read_population(write(CLEAN), **options)


def test_a_missing_file_suggests_its_neighbour(write, tmp_path):
    write(CLEAN, "people.csv")
    with pytest.raises(hh.InputError, match=r"does not exist.*'people.csv'"):
        hh.read_population(tmp_path / "poeple.csv")
    with pytest.raises(hh.InputError, match="is a folder"):
        hh.read_population(tmp_path)


def test_a_workbook_is_read_past_its_notes_and_margins(tmp_path):
    shifted = [["A title"], [], *([None, *row] for row in ROWS)]
    assert_is_clean(hh.read_population(workbook(tmp_path / "a.xlsx", notes=[["x"]], data=shifted)))


def test_two_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[ROWS[0], [1, 5, 5]], new=ROWS)
    with pytest.raises(hh.InputError, match=r"'old', 'new'.*sheet="):
        hh.read_population(path)
    assert_is_clean(hh.read_population(path, sheet="New"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([datetime.datetime(2024, 9, 5), 1], "row 3.*turned into a date"),
        (["5+", "=B2*2"], "cell B3.*no stored result"),
        (["5+", True], "row 3.*'True'"),
    ],
)
def test_faults_in_a_workbook(tmp_path, row, message):
    path = workbook(tmp_path / "a.xlsx", data=[["age", 1], ["0-4", 1], row])
    with pytest.raises(hh.InputError, match=message):
        hh.read_population(path, empty=0)


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(hh.InputError, match="limit of 200 MB"):
        hh.read_population(path)


@pytest.mark.parametrize("limit", ["TABLE_LINES", "TABLE_COLUMNS", "TABLE_CELLS", "LABELS"])
def test_limits_of_a_table(write, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(hh.InputError, match="the limit is 1"):
        hh.read_population(write(CLEAN))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 1000)
    with pytest.raises(hh.InputError, match="unpacks to"):
        hh.read_population(workbook(tmp_path / "a.xlsx", data=ROWS))


def test_pandas_objects_are_read_like_files(write):
    wide = pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("household_size")
    long = wide.rename_axis(columns="age").stack()
    for source in (wide, wide.T, wide.reset_index(), long, long.reset_index(name="people")):
        assert_is_clean(hh.read_population(source))
    assert_is_clean(hh.read_population(write(wide.reset_index().to_csv())))
