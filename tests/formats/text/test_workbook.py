"""Tables in Excel workbooks."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support.exact import error_db
from support.files import fields_of, opened, parts
from support.mutations import check_mutations, mutations
from support.tables import FIELD, GIVEN, POINTS

from hpcnf import InputError


def save(*fields):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "A. N. Other"])
    for number, field in enumerate(fields, 1):
        sheet = book.create_sheet(f"Run {number}")
        sheet.append(['The 6" horn,\nsecond try'])
        sheet.append([None, None, None, "Ex", None, "Ey"])
        sheet.merge_cells("D2:E2")
        sheet.append([None, "X (mm)", "Y (mm)", "Re", "Im", "Re", "Im", "Remark"])
        for row in np.column_stack([1e3 * POINTS[:, :2], parts(field)]).tolist():
            sheet.append([None, *row])
    book.save("scan.xlsx")
    return book


def field_in(name="scan.xlsx", **hints):
    with opened(name, GIVEN, **hints) as scan:
        return fields_of(scan)[0]


def test_the_sheet_with_the_table_is_read_and_a_bad_cell_is_named_by_its_row():
    book = save(FIELD[0])
    assert error_db(field_in(), FIELD[0]) < -250
    book["Run 1"]["E9"] = "#N/A"
    book.save("scan.xlsx")
    with pytest.raises(InputError, match=r"scan\.xlsx, line 9: .*column 5 holds '#N/A'"):
        field_in()


def test_one_of_several_tables_is_chosen():
    save(FIELD[0], FIELD[1])
    with pytest.raises(InputError, match=r"'Run 1', 'Run 2'\. Choose one with --sheet"):
        field_in()
    assert error_db(field_in(sheet="run 2"), FIELD[1]) < -250
    with pytest.raises(InputError, match="no sheet 'Rum 2'"):
        field_in(sheet="Rum 2")


def test_an_old_workbook_is_named():
    Path("scan.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(500))
    with pytest.raises(InputError, match=r"save it as \.xlsx or as CSV"):
        field_in("scan.xls")


def test_a_workbook_whose_words_would_fill_the_memory_is_refused(monkeypatch):
    save(FIELD[0])
    monkeypatch.setattr("hpcnf.formats.text.workbook._MOST_HELD_BYTES", 1000)
    with pytest.raises(InputError, match="Save it as CSV"):
        field_in()


@pytest.mark.slow
def test_a_damaged_workbook_is_read_or_refused():
    save(FIELD[0])
    with zipfile.ZipFile("scan.xlsx") as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet2.xml"

    def read_packed(path):
        with zipfile.ZipFile("scan.xlsx", "w") as book:
            for name, data in (members | {sheet: path.read_bytes()}).items():
                book.writestr(name, data)
        return field_in()

    Path("sheet.xml").write_bytes(members[sheet])
    assert check_mutations("sheet.xml", read_packed, count=18)[1]
    read_packed(Path("sheet.xml"))
    for damaged in mutations(Path("scan.xlsx").read_bytes(), count=18):
        Path("scan.xlsx").write_bytes(damaged)
        try:
            field = field_in()
        except InputError:
            continue
        assert error_db(field, FIELD[0]) < -250  # The zip's checksums let no changed value through.
