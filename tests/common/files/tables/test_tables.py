import csv
import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.files.tables import excel, sheets
from common.files.tables.table import read_table
from common.files.text import Text

NODES = [["id", "x", "y"], ["Süd", "1.5", "-2"], ["b", "30", "4.25"]]


def xlsx(**worksheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in worksheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", ", ", "  "])
@pytest.mark.parametrize("title", [[], ["Nodes, as of 2024-01-31", ""]])
def test_separators_titles_and_encodings(folder, encoding, separator, title):
    lines = title + [separator.join(row) for row in NODES]
    table = read_table(folder.write("\r\n".join(lines).encode(encoding)))
    assert table.text("ID") == ["Süd", "b"]
    assert table.numbers("Y").tolist() == [-2, 4.25]
    assert table.row_numbers.tolist() == [len(title) + 2, len(title) + 3]


@settings(suppress_health_check=list(HealthCheck), max_examples=300)
@given(st.text('ab,"\n', max_size=12))
def test_the_quick_splitting_agrees_with_the_csv_module(text):
    sheet = sheets.split_text(Text("sep=,\n" + text, "utf-8"), "data.csv")
    expected = [tuple(row) for row in csv.reader(io.StringIO(text)) if any(row)]
    assert [row for row in sheet if any(row)] == expected


def test_row_numbers_count_empty_rows_and_a_separator_line(folder):
    table = read_table(folder.write("sep=;\na;b;\n;;\n1;2;\n\n3;x;\n"))
    assert table.headers == ("a", "b")
    with pytest.raises(InputError, match=r"data.csv, row 6: 'b' holds 'x'"):
        table.numbers("b")


@pytest.mark.parametrize("title", ["", "Nodes\n"])
@pytest.mark.parametrize("spoiled", ["a,oops,0", "a,,0", "a,,", "a,12m,5m", "a,?,0\nz,?,1"])
def test_a_bad_cell_in_the_first_row_does_not_make_it_the_header(folder, title, spoiled):
    table = read_table(folder.write(f"{title}id,x,y\n{spoiled}\nb,50,0\nc,100,0\nd,150,0\n"))
    assert table.text("id")[0] == "a"
    with pytest.raises(InputError, match=f"row {2 + bool(title)}: 'x' holds"):
        table.numbers("x")


def test_columns_named_by_number_under_a_row_of_words_keep_their_header(folder):
    table = read_table(folder.write("Name,Ash,Elm\ntime,101,102\n00:00,1,2\n01:00,3,4\n"))
    assert table.headers == ("time", "101", "102")


def test_rows_of_zeros_and_ones_are_columns_with_no_header(folder):
    table = read_table(folder.write("0,1\n1,1\n0,0\n"))
    assert not table.has_header
    assert table.numbers("column 2").tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n1;1.234,5\n2;2.000", [1234.5, 2000]),
        ('a,b\n1,"1,234.5"\n2,"2,000"', [1234.5, 2000]),
        ('a,b\n1,"0,5"\n2,"1,250"', [0.5, 1.25]),
        ("a;b\n0,5;1.234\n2;7", [1234, 7]),
        ("a;b\n1;1,234\n2;7", [1.234, 7]),
        ("a;b\n1;1\u00a0234,5\n2;\u22127", [1234.5, -7]),
        ("a;b\n1;1'234.5\n2;1E-2", [1234.5, 0.01]),
        ("a,b\n1,$0.25\n2,($1.50)", [0.25, -1.5]),
        ("a,b\n1,\uff10\uff0e\uff15\n2,1", [0.5, 1]),
        ("b\n0,5\n2\n1,25", [0.5, 2, 1.25]),
    ],
)
def test_number_spellings(folder, text, values):
    assert read_table(folder.write(text)).numbers("b").tolist() == values


@pytest.mark.parametrize("cell", ["inf", "nan", "1e999", "1_0", "1.2.3", "5 kW", ""])
def test_what_is_no_number(folder, cell):
    with pytest.raises(InputError, match="row 3"):
        read_table(folder.write(f"a,b\n1,0.5\n2,{cell}\n3,0.5\n4,1")).numbers("b")


def test_a_mark_that_could_be_either_needs_the_option(folder):
    path = folder.write("a;b\n1;987\n2;1.234")
    with pytest.raises(InputError, match=r"row 3: .*'1.234'.*`decimal`"):
        read_table(path).numbers("b")
    assert read_table(path, decimal=",").numbers("b")[1] == 1234
    assert read_table(path, decimal=".").numbers("b")[1] == 1.234


def test_a_number_split_at_its_comma_is_refused(folder):
    with pytest.raises(InputError, match=r"row 2: .* more cells than the header"):
        read_table(folder.write("time,kW\n00:00,1,5\n01:00,2,5"))


def test_an_unnamed_last_column_is_no_overflow(folder):
    assert read_table(folder.write("a,b,\n1,2,3\n4,5,6")).numbers(2).tolist() == [3, 6]


def test_columns_by_part_of_their_name(folder):
    table = read_table(folder.write("Home 1 (kW),Home 12 (kW),Österreich,Solar\n1,2,3,4"))
    assert [table.index(name) for name in ("home 1", "12", "öSTERR", "sol")] == [0, 1, 2, 3]
    with pytest.raises(InputError, match="fits several columns"):
        table.index("home")
    with pytest.raises(InputError, match="Did you mean 'Solar'"):
        table.index("soler")


def test_the_encoding_option(folder):
    path = folder.write("Łódź,b\n1,2".encode("cp1250"))
    assert read_table(path).notes == ("encoding cp1252 (assumed)",)
    assert read_table(path, encoding="cp1250").headers[0] == "Łódź"
    with pytest.raises(InputError, match="not an encoding"):
        read_table(path, encoding="klingon")


def test_xlsx_with_a_title_a_sheet_of_remarks_and_inexact_times(folder):
    day = datetime(2024, 1, 31)
    rows = [["Meter 7"], [], ["Time", "kWh"], [day, 1.234], [day + timedelta(hours=0.9999999), 2]]
    assert folder.read(xlsx(About=[["Remarks"]], Data=rows), "2024-01-31 00:00") == [1.234, 2]
    assert "sheet 'Data'" in folder.notes


def test_xlsx_times_of_day_up_to_24(folder):
    rows = [["time", "kW"], [time(12), 1], [timedelta(hours=24), 2]]
    assert folder.read(xlsx(Day=rows), minutes=720) == [1, 2]


def test_several_sheets_need_the_option(folder):
    path = folder.write(xlsx(A=[["v"], [1], [2]], B=[["v"], [3], [4]]))
    with pytest.raises(InputError, match="`sheet` to one of 'A', 'B'"):
        read_table(path)
    assert read_table(path, sheet="b").numbers("v").tolist() == [3, 4]


def test_xls(folder):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="D.M.YY h:mm")
    sheet.write(0, 0, "time")
    sheet.write(0, 1, "W")
    for hour in range(2):
        sheet.write(hour + 1, 0, datetime(2024, 2, 1, hour), style)
        sheet.write(hour + 1, 1, 500 + hour)
    book.save(data := io.BytesIO())
    assert folder.read(data.getvalue(), "2024-02-01 00:00") == [0.5, 0.501]


def test_an_archive_is_no_workbook(folder):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", "1\n2\n")
    with pytest.raises(InputError, match="Unpack it"):
        read_table(folder.write(data.getvalue()))


@pytest.mark.parametrize(
    ("module", "limit", "content", "message"),
    [
        (sheets, "MAX_ROWS", "1\n" * 101, "100 rows"),
        (sheets, "MAX_CELLS", "1,2,3\n" * 40, "100 cells"),
        (sheets, "MAX_CELLS", xlsx(A=[[1] * 60] * 2), "100 cells"),
        (sheets, "MAX_COLUMNS", "1," * 101, "100 columns"),
        (excel, "MAX_UNPACKED_BYTES", xlsx(A=[[1]]), "unpacks to more"),
    ],
    ids=["rows", "cells", "worksheet", "columns", "unpacked"],
)
def test_limits(folder, monkeypatch, module, limit, content, message):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match=message):
        read_table(folder.write(content))
