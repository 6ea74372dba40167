import numpy as np
import pytest

from grid.cells import CellError, NumberCell
from grid.numbers import number_style, to_floats, unit_of


def read(cells, delimiter=",", decimal=None):
    return to_floats(cells, number_style([cells], delimiter, decimal)).tolist()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,250", "0,5"], [1.25, 0.5]),
        (["1.250", "2.000,5", "3"], [1250, 2000.5, 3]),
        (["1,250", "1,000,000"], [1250, 1e6]),
        (["1 250,5", "1\N{NARROW NO-BREAK SPACE}250"], [1250.5, 1250]),
        (["1'250.5", "1.250"], [1250.5, 1.25]),
        (["$0.14", "-$0.14", "$-0.14", "($1,000.50)"], [0.14, -0.14, -0.14, -1000.5]),
        (["0,30 €", "\N{MINUS SIGN}0,5 €", "2,5-"], [0.3, -0.5, -2.5]),
        (["1.5kWh", "2 KWH", "+.5", "1E-3", "5."], [1.5, 2, 0.5, 0.001, 5]),
    ],
)
def test_the_file_shows_which_mark_is_which(cells, values):
    assert read(cells, ";") == values


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["1,250"], ";"), (["1.250"], ";"), (["1,250"], ","), (["0,5", "1.250"], ";"), (["0.5", "0,5", "1.250"], ",")],
)
def test_a_mark_that_could_be_either_names_the_flag(cells, delimiter):
    with pytest.raises(CellError, match="--decimal") as caught:
        read(cells, delimiter)
    assert caught.value.row == len(cells) - 1


def test_the_flag_settles_the_mark_and_is_held_to():
    assert (read(["1,250"], decimal="comma"), read(["1,250"], decimal="point")) == ([1.25], [1250])
    with pytest.raises(CellError, match="Check --decimal"):
        read(["0.5"], decimal=",")


def test_a_workbooks_real_numbers_are_never_thousands():
    assert read([NumberCell("1.250"), "1.250", "2.000,5"], "") == [1.25, 1250, 2000.5]


def test_marks_of_a_missing_value_are_nan():
    assert np.isnan(read(["", "-", "N/A", "n/e", "NULL", "#N/A", "NaN"])).all()


@pytest.mark.parametrize("text", ["lots", "inf", "1e999", "1_000", "1.2.3", "12,34,5", "1 2", "--1", "3 PM", "٣"])
def test_other_text_is_no_number(text):
    with pytest.raises(CellError, match="not a number"):
        read(["1", text])


def test_a_column_has_one_unit():
    assert unit_of(["1", "", "2 kWh"]) == "kWh"
    with pytest.raises(CellError, match="earlier rows are in kWh"):
        read(["2 kWh", "500 Wh"])
