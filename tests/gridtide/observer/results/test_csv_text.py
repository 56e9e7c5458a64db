import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridtide.observer.results.tables import csv_cell


@pytest.mark.parametrize("name", ["=1+1", "+1", "-ev", "@home", " =1", "\tx", "\uff1d1"])
def test_a_formula_becomes_text(name):
    assert next(csv.reader([csv_cell(name)])) == [f"'{name}"]


@pytest.mark.parametrize("name", ["home-1", "a=b", "\u5bb6", "O'Neil", "7", ""])
def test_a_plain_name_is_left_alone(name):
    assert csv_cell(name) == name


@given(st.text("a=-@,;\"' \t\r\n\u5bb6"), st.sampled_from(",;\t"))
def test_any_name_stays_one_harmless_cell(name, delimiter):
    line = io.StringIO(f"{csv_cell(name)}{delimiter}end\n", newline="")
    [[cell, end]] = csv.reader(line, delimiter=delimiter)
    assert end == "end"
    assert cell in (name, f"'{name}")
    assert not cell.lstrip().startswith(("=", "-", "@"))
