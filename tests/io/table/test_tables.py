"""The table reader: every usual way of saving a table gives the clean file's values."""

import csv
import io
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from terrad import TerradError
from terrad.core.report import Report
from terrad.io import text
from terrad.io.output.csv import write_csv
from terrad.io.table import read as cells
from terrad.io.table.read import read_table
from terrad.io.table.roles import TableSettings

CLEAN = """station,time,ghi,elevation
Genève,2025-01-02,1234.5,411
Genève,2025-01-13,,411
St. Gallen,2025-01-02,-0.25,1776
"""
NAMES = ("station", "time", "ghi", "elevation")
HEADER, _, BODY = CLEAN.partition("\n")
SEMICOLONS = CLEAN.replace(",", ";").replace("4.5", "4,5").replace("0.25", "0,25")


@pytest.fixture
def read(tmp_path):
    def read(content, report=None, stated=TableSettings(), **options):  # noqa: B008
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, report or Report(), stated, **options)

    return read


def assert_clean(table):
    station, time, ghi, elevation = (table.require(name, name) for name in NAMES)
    assert table.text(station).tolist() == ["Genève", "Genève", "St. Gallen"]
    days = np.array(["2025-01-02", "2025-01-13", "2025-01-02"], "M8[s]")
    np.testing.assert_array_equal(table.stamps(time).clock, days)
    assert table.stamps(time).dates_only
    np.testing.assert_array_equal(table.numbers(ghi), [1234.5, np.nan, -0.25])
    np.testing.assert_array_equal(table.numbers(elevation), [411, 411, 1776])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [
    NAMES,
    ["Genève", datetime(2025, 1, 2), 1234.5, 411],
    ["Genève", datetime(2025, 1, 13), None, 411],
    ["St. Gallen", datetime(2025, 1, 2), -0.25, 1776],
]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "padded by a logger": CLEAN + "\0" * 500,
    "semicolons and decimal commas": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "lined up": CLEAN.replace(",,", ",NA,")
    .replace(",", "   ")
    .replace("St. Gallen", '"St. Gallen"'),
    "spaces": CLEAN.replace(",", " , "),
    "wide padding": CLEAN.replace(",", "," + " " * 80),
    "all quoted": '"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"',
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1776", '"1,776"'),
    "swiss thousands": CLEAN.replace("1234.5", "1'234.5").replace("1776", "1’776"),
    "french thousands": SEMICOLONS.replace("1234", "1\u202f234").replace("1776", "1 776"),
    "german thousands": SEMICOLONS.replace("1234", "1.234"),
    "exponents and minus signs": CLEAN.replace("1234.5", "+1.2345E3").replace("-0.", "−."),
    "header case and units": "STATION, Time ,GHI (Wh/m²),Elevation [m]\n" + BODY,
    "titles": "Radiation, daily sums\nExported 2025-02-01\n\n" + CLEAN,
    "titles from a spreadsheet": "Radiation,,,\nYear,2025,,\n,,,\n" + CLEAN + ",,,\n , ,,\n",
    "comments": '# by "us\n' + CLEAN.replace("\nSt", '\n# moved, 5" up\n#x,1,2,3\nSt'),
    "commented header": "# Radiation\n# " + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("\nSt", f"\n{HEADER}\nSt"),
    "row of units": HEADER + "\n,,Wh/m2,m\n" + BODY,
    "campbell logger": f"TOA5,a,CR1000,1,2\n{HEADER}\n,TS,Wh/m^2,m\n,,Tot,Smp\n{BODY}",
    "rule under the header": HEADER + "\n-,---,,-\n" + BODY,
    "decomposed accent": CLEAN.replace("è", "e\u0300", 1),
    "total": CLEAN + "Total,,1234.25,\n",
    "remark": CLEAN + "\nSource: our own network\n",
    "workbook": workbook(data=SHEET),
    "workbook with titles": workbook(
        about=[["Read me"]], data=[["", "Radiation"], [], *(["", *row] for row in SHEET)]
    ),
    "workbook of text": workbook(data=[line.split(";") for line in SEMICOLONS.splitlines()]),
    **{
        f"gap {mark}": CLEAN.replace(",,", f",{mark},")
        for mark in ("-", "--", "NA", "n/a", "NaN", "#N/A", "null", "M", "?", "#DIV/0!", "***")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_values(read, form):
    assert_clean(read(FORMS[form], expect=NAMES))


@pytest.mark.parametrize("form", [form for form in FORMS if form != "commented header"])
def test_the_header_is_found_without_names_to_go_by(read, form):
    assert_clean(read(FORMS[form]))


def test_a_row_of_units_joins_the_header(read):
    assert read(FORMS["row of units"]).columns[2:] == ["ghi [Wh/m2]", "elevation [m]"]


def test_assumptions_are_noted_and_the_file_is_recorded(read):
    for form, word in {"cp1252": "--encoding", "total": "line 5", "clean": None}.items():
        table = read(FORMS[form], report := Report())
        assert report.inputs == [table.path]
        assert [word in note for note in report.notes] == [True] * bool(word)


def test_a_stated_code_page_is_used(read):
    table = read("name,ghi\nТомск,3\n".encode("cp1251"), stated=TableSettings(encoding="cp1251"))
    assert table.text("name").tolist() == ["Томск"]


def test_rows_that_only_look_like_comments_or_totals_are_kept(read):
    table = read("name,lon,lat\n#1,1,2\nNorth,,\nTotal,3,4\nMean,5,6\n")
    assert table.text("name").tolist() == ["#1", "North", "Total", "Mean"]


def test_lines_are_counted_as_in_the_file(read):
    table = read('Title\n\nname,ghi\n"two\nlines",1\n\nb,x\n', expect=["ghi"])
    assert table.preamble == ["Title", ""]
    with pytest.raises(TerradError, match=r"table.csv, line 7, column 'ghi': 'x' is not a number"):
        table.numbers("ghi")


def test_a_table_without_a_header(read):
    table = read("Horizon\n0;1,5\n90;12\n", header=False)
    assert [table.numbers(name).tolist() for name in table.columns] == [[0, 90], [1.5, 12]]
    assert read("0\n12,5\n3,25\n", header=False).numbers("column 1").tolist() == [0, 12.5, 3.25]
    table = read("1,5\n2,5\n", stated=TableSettings(decimal="comma"), header=False)
    assert table.numbers("column 1").tolist() == [1.5, 2.5]


def test_a_damaged_first_value_is_not_lost_in_silence(read):
    for gap in ("n/a", "#REF!"):
        assert np.isnan(read(f"{gap}\n1\n2\n", header=False).numbers("column 1")[0])
    assert read("5.O;\n1;\n2;\n", report := Report(), header=False).columns == ["column 1"]
    assert "'5.O;' was taken for a title" in report.notes[0]


def test_numbers_may_be_headers(read):
    table = read("time,101,102\n2025-01-01,1,2\n2025-01-02,3,4\n")
    assert (table.columns, len(table)) == (["time", "101", "102"], 2)


def test_skipped_lines_are_not_searched(read):
    assert read("a,b\n1,2\nc,d\n3,4\n", skip_lines=2).columns == ["c", "d"]


def test_months_by_number_name_or_date(read):
    table = read("month,x\n1,0\nFeb.,0\nMÄRZ,0\n2025-04,0\n05,0\nsept,0\n")
    assert table.months("month").tolist() == [1, 2, 3, 4, 5, 9]


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1.234), ("point", 1234)])
def test_three_decimals_or_thousands_takes_an_option(read, decimal, value):
    content = "a;b\n1,234;7\n"
    with pytest.raises(TerradError, match=r"line 2.*'1,234'.*--decimal"):
        read(content).numbers("a")
    assert read(content, stated=TableSettings(decimal=decimal)).numbers("a") == [value]


def test_other_columns_settle_the_decimal_mark(read):
    assert read("a;b\n1,234;7,5\n").numbers("a") == [1.234]
    assert read("a;b\n1.234;7\n").numbers("a") == [1.234]
    with pytest.raises(TerradError, match="--decimal"):
        read("a;b\n1.234;7,5\n").numbers("a")


def test_a_workbooks_numbers_do_not_depend_on_the_decimal_option(read):
    table = read(workbook(data=[["a"], [1.234]]), stated=TableSettings(decimal="comma"))
    assert table.numbers("a") == [1.234]


def test_a_workbooks_times_are_rounded_to_the_second(read):
    drifted = datetime(2025, 1, 1, 9, 59, 59, 997000)
    table = read(workbook(data=[["a", "day", "b"], [drifted, datetime(2025, 1, 1), time(10)]]))
    assert (
        table.stamps("a").clock == table.stamps("day", "b").clock == np.datetime64("2025-01-01T10")
    )


def test_short_rows_are_gaps_with_a_note(read):
    table = read("a,b,c\n1,2,3\n4,5\n6,7,8\n", report := Report())
    np.testing.assert_array_equal(table.numbers("c"), [3, np.nan, 8])
    assert "line 3" in report.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: 3 cells"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "line 3: 2 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3: a quote"),
        ("a;b\n1.5;2\n1,5;2\n", "line 3.*write them all alike"),
        ("a,b\n1e999,2\n", "not a number"),
        ("a,b\n1 2,2\n", "not a number"),
        ("a,a\n1,2\n", "two different columns"),
        ("A (x),A (y)\n1,2\n", "could be the column"),
        ("b,c\n1,2\n", "no column for the thing among b, c; name one 'a'"),
        (b"\xd0\xcf\x11\xe0....", "save it as .xlsx"),
        (b"\x1f\x8b....", "gzip"),
        (bytes(range(256)), "not a text file"),
        (workbook(data=SHEET)[:900], "damaged"),
        (workbook(), "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(TerradError, match=message):
        table = read(content)
        table.numbers(table.require("the thing", "a"))


def test_a_zip_archive_is_not_taken_for_a_workbook(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", CLEAN)
    with pytest.raises(TerradError, match="unpack"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("module", "limit", "form"),
    [
        (text, "MAX_BYTES", "clean"),
        (cells, "MAX_BYTES", "workbook"),
        (cells, "MAX_ROWS", "clean"),
        (cells, "MAX_CELLS", "all quoted"),
    ],
)
def test_limits_are_refused(read, monkeypatch, module, limit, form):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(TerradError, match=r"limit of|may have"):
        read(FORMS[form])


def damage(content, edits):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for place, removed, inserted in edits:
        start = place % (len(content) + 1)
        content[start : start + removed] = inserted
    return bytes(content)


PIECES = st.sampled_from([bytes([c]) for c in b'",;\t\n\r #-.:/0179eT\0\xff']) | st.binary(
    max_size=4
)
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 0, 1, 1, 3, 20, 9999]), PIECES), max_size=5
)


@settings(max_examples=400)
@given(form=st.sampled_from(list(FORMS)), edits=EDITS, header=st.booleans())
def test_a_damaged_file_gives_values_or_a_one_line_refusal(tmp_path_factory, form, edits, header):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(damage(FORMS[form], edits))

    def attempt(function, *arguments, **options):
        try:
            return function(*arguments, **options)
        except TerradError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)

    if table := attempt(read_table, path, Report(), TableSettings(), expect=NAMES, header=header):
        for column in table.columns:
            for parse in (table.text, table.numbers, table.months, table.stamps):
                values = attempt(parse, column)
                assert values is None or len(getattr(values, "clock", values)) == len(table)


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20))
def test_written_numbers_read_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(path, {"row": np.arange(len(values)), "value": np.array(values)})
    np.testing.assert_array_equal(
        read_table(path, Report(), TableSettings()).numbers("value"), values
    )


def test_users_text_is_not_written_as_a_formula(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", " =x", 'a,"b"', "Genève"]
    write_csv(tmp_path / "out.csv", {"=name": names, "value": [-1.5, None, np.nan, 1, 2, 3, 4]})
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        written, values = zip(*csv.reader(file), strict=True)
    assert written == ("'=name", "'=1+1", "'+x", "'-x", "'@x", "' =x", 'a,"b"', "Genève")
    assert values == ("value", "-1.5", "", "", "1", "2", "3", "4")


def test_real_files_agree_with_pandas(real_data):
    import pandas as pd

    path = real_data / "stations" / "swiss" / "BAS.csv"
    table, frame = (
        read_table(path, Report(), TableSettings()),
        pd.read_csv(path, sep=";", na_values="-"),
    )
    np.testing.assert_array_equal(table.numbers("tre200d0"), frame["tre200d0"])
    np.testing.assert_array_equal(
        table.stamps("date").clock, pd.to_datetime(frame["date"].astype(str), format="%Y%m%d")
    )


@given(
    st.lists(st.text("aenZ éüñçø°²−’€", min_size=1, max_size=9), min_size=1, max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]),
)
@settings(max_examples=300)
def test_a_few_rare_letters_come_back_in_any_documented_encoding(names, encoding):
    written = "station,lon,ghi\n" + "".join(f"St {name},-8.5,120\n" for name in names)
    content = written.encode(encoding, errors="replace")
    assert text.decode(content, "a.csv", Report()) == content.decode(encoding)
