"""Workbooks and compressed files, as other programs write them."""
import bz2
import datetime
import gzip
import lzma
import zipfile

import openpyxl
import pytest

from harness import bits, esdacd, fit

ROWS = [["dose", "ward, main", "smoker", "y"]] + [
    [i / 8, ('a "b"', "c")[i % 2], i % 3 == 0, None if i == 5 else i % 7] for i in range(24)]
CSV = "".join(",".join('"' + str("" if cell is None else cell).replace('"', '""') + '"' for cell in row) + "\n"
              for row in ROWS)


def workbook(path, rows=ROWS):
    """The table is on the second of three sheets, below a title and beside an empty column."""
    book = openpyxl.Workbook()
    book.active.sheet_state = "hidden"
    sheet = book.create_sheet("trial")
    for row in [[None, "Export of May"], [], *([None, *row] for row in rows)]:
        sheet.append(row)
    book.create_sheet("other").append(["x", "y"])
    book["other"].append([1, 2])
    book.active = 1
    book.save(path)
    return path


@pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)
def test_compressed_files_whole_cut_short_and_endless(write, tmp_path, codec):
    path, packed = tmp_path / "packed", codec.compress(CSV[:99].encode()) + codec.compress(CSV[99:].encode())
    path.write_bytes(packed)
    assert bits(fit(path)) == bits(fit(write("a.csv", CSV)))
    path.write_bytes(packed[:-9])
    assert "cut short" in esdacd("run", path, "--nodes=1", status=2).stderr
    path.write_bytes(codec.compress(b"x,y\n") + 40 * codec.compress(b"1,2" + b" " * 10 ** 6 + b"\n"))
    assert "expands over 200 times" in esdacd("run", path, "--nodes=1", status=2).stderr


def test_a_workbook_fits_as_its_csv(write, tmp_path):
    path = workbook(tmp_path / "a.xlsx")
    assert bits(fit(path)) == bits(fit(write("a.csv", CSV)))
    assert fit(path, "--sheet=other")["features"] == ["x"]
    assert "the sheets are Sheet, trial, other" in esdacd("run", path, "--sheet=x", status=2).stderr


@pytest.mark.parametrize("cell, cause", [
    ("#DIV/0!", "line 6, column dose: text where numbers"), ("=1+1", "row 6, column 2: the formula has no saved value"),
    (datetime.date(2024, 1, 31), "line 6, column dose: text where numbers")])
def test_a_bad_cell_in_a_workbook_is_named_by_its_row(tmp_path, cell, cause):
    path = workbook(tmp_path / "a.xlsx", [*ROWS[:3], [cell, "c", True, 1], *ROWS[3:]])
    assert cause in esdacd("run", path, "--nodes=1", status=2).stderr


@pytest.mark.parametrize("sheet, cause", [
    ("<x>" + "<row/> " * 4_000_000 + "</x>", "damaged after row"), ("<x>" + "<y/>" * 5_000_000 + "</x>", "expands"),
    ("<x>" + '<row><c r="XFD1"><v>1</v></c></row>' * 5000 + "</x>", "expands"),
    ('<!DOCTYPE x [<!ENTITY a "a">]><x>&a;</x>', "damaged"), ("<x>" * 100, "damaged"),
    ('<x><row><c t="s"><v>999</v></c></row></x>', "row 1 is damaged"), (None, "ZIP archive")], ids=range(7))
def test_a_hostile_workbook_is_refused(tmp_path, sheet, cause):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx")) as good, zipfile.ZipFile(
            tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as bad:
        for name in good.namelist() if sheet else ["docProps/app.xml"]:
            bad.writestr(name, sheet if name.endswith("sheet2.xml") else good.read(name))
    assert cause in esdacd("run", tmp_path / "b.xlsx", "--nodes=1", status=2).stderr
