"""Finds what python-calamine reads as empty: errors, formulas with no result, and merged cells."""

import io
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias
from xml.parsers import expat

from scrcox._base.extras import require
from scrcox._tables.site_cells import SHEET_ERROR, UNCOMPUTED
from scrcox._tables.table import MOST_CELLS

Cell: TypeAlias = tuple[int, int]  # a row and a column, from 0
Merge: TypeAlias = tuple[Cell, Cell]  # the first cell and the last

_ERROR = "#ERROR!"  # for one whose own text is not stored, or not known
_ERROR_CODES = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
_XLSX_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ />]""")
_XLSX_CELL = re.compile(rb"<(\w+:|)c(\s[^<>]*|)(?<!/)>((?:[^<]|<(?!/?\1c[\s/>]))*+)</\1c>")
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v(?:[\s/][^<>]*)?>([^<]*)")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")


class Marks(NamedTuple):
    """What is to be added to one sheet."""

    errors: dict[Cell, str]
    merges: list[Merge]


def with_errors_as_text(sheet: bytes, *, is_stale: bool) -> bytes:
    """Rewrite the errors and uncomputed formulas of an XLSX sheet as text, which calamine keeps.

    With `is_stale`, the workbook asks to be computed when it is opened. Libraries that write such
    workbooks store 0 as each formula's result.
    """

    def rewritten(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        kind = match[1] if (match := _XLSX_TYPE.search(attributes)) else b"n"
        if kind != b"e" and not _XLSX_FORMULA.search(content):
            return cell[0]
        value = match[1].strip() if (match := _XLSX_VALUE.search(content)) else None
        if kind == b"e":
            text = (value or b"").decode("ascii", "replace")
            text = text if SHEET_ERROR.fullmatch(text) else _ERROR
        elif kind == b"inlineStr" or (kind == b"str" and value is not None):
            return cell[0]  # its result is text, which may well be empty
        elif not value or (is_stale and value == b"0"):
            text = UNCOMPUTED
        else:
            return cell[0]
        start = b'<%bc%b t="str">' % (prefix, _XLSX_TYPE.sub(b"", attributes))
        return start + b"<%bv>%b</%bv></%bc>" % (prefix, text.encode(), prefix, prefix)

    return _XLSX_CELL.sub(rewritten, sheet) if _XLSX_SUSPECT.search(sheet) else sheet


class _OdsReader:
    def __init__(self) -> None:
        self.sheets: dict[str, Marks] = {}
        self._marks = Marks({}, [])
        self._row = self._column = 0
        self._rows = 1
        self._cell: dict[str, str] = {}
        self._text: list[str] | None = None  # None until the cell has a paragraph

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "table":
            self._marks = self.sheets[attributes.get("table:name", "")] = Marks({}, [])
            self._row = 0
        elif tag == "table-row":
            self._rows, self._column = int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._cell, self._text = attributes, None
        elif tag == "p":
            self._text = []

    def text(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "table-row":
            self._row += self._rows
        elif tag in ("table-cell", "covered-table-cell"):
            row, column = self._row, self._column
            self._column += int(self._cell.get("table:number-columns-repeated", 1))
            if (height := int(self._cell.get("table:number-rows-spanned", 1))) > 1:
                self._marks.merges.append(((row, column), (row + height - 1, column)))
            if error := self._error():
                if (row + self._rows) * self._column > MOST_CELLS:
                    raise OSError("it has an error in a far corner")
                for each in range(row, row + self._rows):
                    self._marks.errors.update(
                        {(each, c): error for c in range(column, self._column)}
                    )

    def _error(self) -> str | None:
        cell, text = self._cell, "".join(self._text or ()).strip()
        is_error = cell.get("calcext:value-type") == "error"
        if SHEET_ERROR.fullmatch(text) and (is_error or "table:formula" in cell):
            return text
        if is_error or cell.get("office:value-type") == "error":
            return _ERROR
        has_value = any(key.startswith("office:") and key.endswith("value") for key in cell)
        is_blank = self._text is None or (text and "office:value-type" not in cell)
        return UNCOMPUTED if "table:formula" in cell and is_blank and not has_value else None


def _of_ods(content: bytes) -> dict[str, Marks]:
    if not re.search(rb"formula=|rows-spanned=|=.error.", content):
        return {}
    reader, parser = _OdsReader(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    parser.Parse(content, True)
    return reader.sheets


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Give the type and the body of each record of one part, from its BOF record to its EOF."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == 0x809) - (kind == 0xA)  # a chart is a part within a sheet
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _xls_error(kind: int, body: bytes) -> str | None:
    if kind == 0x205 and body[7]:  # BoolErr
        return _ERROR_CODES.get(body[6], _ERROR)
    if kind == 0x6 and body[12:14] == b"\xff\xff":  # a Formula whose result is no number
        if body[6] == 2:
            return _ERROR_CODES.get(body[8], _ERROR)
        # Libraries store empty text as the result. It is real if the formula has "" in it, and may
        # be if the formula is a shared one, whose text is elsewhere.
        if body[6] == 3 and b"\x17\0" not in body[22:] and body[22:23] != b"\1":
            return UNCOMPUTED
    return None


def _of_xls(data: bytes, names: list[str]) -> dict[str, Marks]:
    require("geo", "reading an XLS file", "xlrd")
    from xlrd import compdoc

    try:
        files = compdoc.CompDoc(data, logfile=io.StringIO(), ignore_workbook_corruption=True)
        stream = files.get_named_stream("Workbook") or files.get_named_stream("Book") or b""
    except (compdoc.CompDocError, AssertionError) as error:
        raise OSError(error) from None
    starts = [body[:4] for kind, body in _xls_records(stream, 0) if kind == 0x85]  # BoundSheet
    sheets = {}
    for name, start in zip(names, starts, strict=False):
        sheets[name] = Marks({}, [])
        for kind, body in _xls_records(stream, int.from_bytes(start, "little")):
            if text := _xls_error(kind, body):
                sheets[name].errors[struct.unpack_from("<HH", body)] = text
    return sheets


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Give the type and the body of each record. Both type and size have 7 bits to a byte."""
    at = 0
    while at < len(data):
        head = [0, 0]
        for field in (0, 1):
            for shift in range(0, 28, 7):
                head[field] |= (data[at] & 127) << shift
                at += 1
                if data[at - 1] < 128:
                    break
        yield head[0], data[at : at + head[1]]
        at += head[1]


def _of_xlsb(members: dict[str, bytes], names: list[str]) -> dict[str, Marks]:
    targets: dict[str | None, str] = {}
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda _, a: targets.update({a.get("Id"): a.get("Target", "")})
    parser.Parse(members["xl/_rels/workbook.bin.rels"], True)
    bundles = [body for kind, body in _xlsb_records(members["xl/workbook.bin"]) if kind == 156]
    sheets: dict[str, Marks] = {}
    for name, bundle in zip(names, bundles, strict=False):
        link = bundle[12 : 12 + 2 * int.from_bytes(bundle[8:12], "little")].decode("utf-16-le")
        marks, row = sheets.setdefault(name, Marks({}, [])), 0
        for kind, body in _xlsb_records(members["xl/" + targets[link].removeprefix("/xl/")]):
            if kind == 0:  # BrtRowHdr
                row = int.from_bytes(body[:4], "little")
            elif kind in (3, 11):  # BrtCellError and BrtFmlaError
                column = int.from_bytes(body[:4], "little")
                marks.errors[row, column] = _ERROR_CODES.get(body[8], _ERROR)
            elif kind == 176:  # BrtMergeCell
                top, bottom, left, right = struct.unpack("<4I", body)
                marks.merges.append(((top, left), (bottom, right)))
    return sheets


def marks_of(data: bytes, members: dict[str, bytes], names: list[str]) -> dict[str, Marks]:
    """Return the marks of an XLS, XLSB or ODS workbook's sheets, given their names in order.

    Calamine itself gives the merged cells of XLS and XLSX. Damage is an OSError.
    """
    try:
        if not members:
            return _of_xls(data, names)
        if "xl/workbook.bin" in members:
            return _of_xlsb(members, names)
        return _of_ods(members.get("content.xml", b""))
    except (expat.ExpatError, struct.error, LookupError, ValueError) as error:
        raise OSError(error) from None
