"""Errors, formulas with no result and merged cells, in each kind of workbook."""

import struct
import zipfile

import openpyxl
import pytest
import xlwt

import scrcox as sc

HEADER = ["lat", "lon", "Loiter radius (km)", "notes"]
ERROR, FORMULA, MERGED = "#N/A", "=1+2", "as above"


def packed(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def xlsx(path, rows):
    book = openpyxl.Workbook()
    for r, row in enumerate(rows, 1):
        for c, value in enumerate(row, 1):
            if value == MERGED:
                book.active.merge_cells(start_row=r - 1, end_row=r, start_column=c, end_column=c)
            else:
                book.active.cell(r, c, value)
    book.save(path)


def xls(path, rows):
    book = xlwt.Workbook()
    book.add_sheet("About")
    sheet = book.add_sheet("Sites")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            if value == MERGED:
                sheet.merge(r - 1, r, c, c)
            elif value == ERROR:
                sheet.row(r).set_cell_error(c, 42)
            else:
                sheet.write(r, c, xlwt.Formula(value[1:]) if value == FORMULA else value)
    book.save(path)


def ods(path, rows):
    def cell(value, below):
        if value == MERGED:
            return "<table:covered-table-cell/>"
        if value == FORMULA:
            return '<table:table-cell table:formula="of:=1+2"/>'
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        if value == ERROR:
            kind += ' office:string-value="" table:formula="of:=NA()" calcext:value-type="error"'
        span = f'table:number-rows-spanned="{1 + (below == MERGED)}"'
        start = f"<table:table-cell {span} office:value-type={kind}>"
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        f"<table:table-row>{''.join(map(cell, row, [*below, *[None] * 4]))}</table:table-row>"
        for row, below in zip(rows, [*rows[1:], []], strict=True)
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="S">{body}</table:table>',
    }
    packed(path, members)


def xlsb(path, rows):
    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells, merges = b"", b""
    for r, row in enumerate(rows):
        cells += record(0, struct.pack("<I13x", r))
        for c, value in enumerate(row):
            start = struct.pack("<II", c, 0)
            if value == MERGED:
                merges += record(176, struct.pack("<4I", r - 1, r, c, c))
            elif value == ERROR:
                cells += record(3, start + b"\x2a")
            elif isinstance(value, str):
                cells += record(6, start + text(value))
            else:
                cells += record(5, start + struct.pack("<d", value))
    extent = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 3))
    bundle = record(156, bytes(8) + text("rId1") + text("S"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    members = {
        "xl/workbook.bin": bundle + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": extent + record(145) + cells + record(146) + merges,
    }
    packed(path, members)


@pytest.fixture
def read(tmp_path):
    def written_and_read(write, *rows, header=HEADER):
        path = tmp_path / f"a.{write.__name__}"
        write(path, [header, *rows])
        return sc.read_anchors(path, radius_km=9, platforms_per_ring=1).sites()

    return written_and_read


@pytest.mark.parametrize("write", [xlsx, xls, ods, xlsb])
def test_an_error_is_refused_where_it_is_read(write, read):
    with pytest.raises(ValueError, match="cell C3 has the error '#N/A'"):
        read(write, [9, 30, 4], [10, 31, ERROR])
    with pytest.raises(ValueError, match="cell C2 has the error"):
        read(write, [9, 30, ERROR])
    with pytest.raises(ValueError, match="cell A3 has the error"):
        read(write, [9, 30, 4], [ERROR, ERROR, ERROR])
    with pytest.raises(ValueError, match="cell C2 has the error"):
        read(write, [9, 30, ERROR], header=["lat", "lon", "name"])
    assert read(write, [9, 30, 4, ERROR]).radius_km.tolist() == [4]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_formula_with_no_result_is_refused(write, read):
    with pytest.raises(ValueError, match="cell C3 has a formula that was never computed"):
        read(write, [9, 30, 4], [10, 31, FORMULA])


@pytest.mark.parametrize(
    ("attribute", "result", "radius"), [("", "3", 3), (' t="str"', "", 9), ("", "0", None)]
)
def test_the_stored_results_of_formulas(attribute, result, radius, read):
    def with_result(path, rows):
        xlsx(path, rows)
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name).decode() for name in archive.namelist()}
        before, _, after = members["xl/worksheets/sheet1.xml"].partition('<c r="C2"')
        cell = f'<c r="C2"{attribute}><f>1+2</f><v>{result}</v>'
        members["xl/worksheets/sheet1.xml"] = before + cell + after[after.index("</c>") :]
        packed(path, members)

    if radius is None:  # what a library stores, in a workbook that asks to be computed
        with pytest.raises(ValueError, match="never computed"):
            read(with_result, [9, 30, FORMULA])
    else:
        assert read(with_result, [9, 30, FORMULA]).radius_km.tolist() == [radius]


@pytest.mark.parametrize("write", [xlsx, xls, ods, xlsb])
def test_a_merged_cell_holds_for_all_its_rows(write, read):
    rows = [MERGED] * 3, [9, 30, 4], [10, 31, MERGED], [11, 32, 5], [MERGED] * 3, [12, 33]
    assert read(write, *rows).radius_km.tolist() == [4, 4, 5, 9]
