"""Tables of monthly turbidity."""

import numpy as np
import pytest

from terrad import TerradError
from terrad.core.report import Report
from terrad.io.linke import read_linke_table
from terrad.io.table.roles import TableSettings

VALUES = [2.5, 2.6, 2.8, 3.1, 3.4, 3.7, 3.9, 3.8, 3.3, 3.0, 2.7, 2.4]
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
ROWS = "".join(f"{month},{value}\n" for month, value in enumerate(VALUES, 1))
NAMED_ROWS = [f"{name},{value}\n" for name, value in zip(NAMES, VALUES, strict=True)]
ACROSS = ",".join(map(str, VALUES))
FORMS = {
    "plain": "month,linke\n" + ROWS,
    "names in any order": "Month,Linke turbidity\n" + "".join(sorted(NAMED_ROWS)),
    "semicolons": "Monat;TL\n" + ROWS.replace(",", ";").replace(".", ","),
    "a row for the year": "month,linke\n" + ROWS + "Year,3.1\n",
    "no header": ROWS,
    "names and no header": "".join(NAMED_ROWS),
    "names across": f"site,{','.join(NAMES)},ANN\nhere,{ACROSS},3.1\n",
    "numbers across": f"{','.join(map(str, range(1, 13)))}\n{ACROSS}\n",
    "one column": "linke\n" + ACROSS.replace(",", "\n"),
    "one bare column": ACROSS.replace(",", "\n"),
    "one bare row": ACROSS,
}


@pytest.fixture
def read(tmp_path):
    def read(text, model="esra", report=None):
        (path := tmp_path / "linke.csv").write_text(text)
        return read_linke_table(path, report or Report(), TableSettings(), model)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_twelve_values(read, form):
    atmosphere = read(FORMS[form], "remund-page")
    assert atmosphere.turbidity.monthly(0, 0).tolist() == VALUES
    assert (atmosphere.model, atmosphere.daily_course) == ("remund-page", None)


def test_missing_months_are_interpolated_around_the_year_with_a_note(read):
    atmosphere = read("month,linke\n3,2\n6,\n9,5\n", report=(report := Report()))
    expected = [3, 2.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 4.5, 4, 3.5]
    assert atmosphere.turbidity.monthly(0, 0) == pytest.approx(expected)
    assert "only for month 3, 9" in report.notes[0]


def test_eftimies_convention_is_converted_fit_and_all(read):
    atmosphere = read("month,linke,a,b,convention\n1,3,-1,5.5,Eftimie\n2,4,,,esra\n")
    assert atmosphere.turbidity.monthly(0, 0)[:2] == pytest.approx([3 / 0.8662, 4])
    np.testing.assert_allclose(atmosphere.daily_course[:2], [[-1 / 0.8662, 5.5 / 0.8662], [0, 4]])


@pytest.mark.parametrize(("model", "linke"), [("esra", 3), ("kasten-young", 3), ("remund-page", 4)])
def test_the_rows_with_the_models_beam_are_used(read, model, linke):
    text = "month,linke,clear_sky\n1,4,remund-page\n1,3,kasten-young\n"
    assert read(text, model).turbidity.monthly(0, 0)[0] == linke


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,linke,clear_sky\n1,3,remund-page\n", "give --clear-sky remund-page"),
        ("month,linke,convention\n1,3,ours\n", "line 2: convention must be one of"),
        ("month,linke,format_version\n1,3,2\n", "upgrade terrad"),
        ("month,linke\n1,3\n2,35\n", "line 3.*35 is outside"),
        ("month,linke\n1,3\n1,4\n", "line 3: month 1 has other values"),
        ("month,linke\n0,3\n", "line 2: '0' is not a month"),
        ("month,linke\n1,\n", "no month has a turbidity"),
        ("month,albedo\n1,0.2\n", "no column for the Linke turbidity"),
        ("month,linke,a\n1,3,1\n", "name one 'b'"),
        ("month,linke,a,b\n1,3,15,-5\n", "no turbidity at noon"),
        ("linke\n3\n4\n", "month,linke"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(TerradError, match=message):
        read(text)
