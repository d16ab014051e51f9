"""Reads the sheets of a workbook with python-calamine, as lines of tab-separated text."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from scrcox._base.extras import require
from scrcox._tables import sheet_marks
from scrcox._tables.site_cells import cell_text
from scrcox._tables.table import MOST_CELLS

XLS_MARK = b"\xd0\xcf\x11\xe0"
_CELL_NAME = re.compile(rb"""\br=["']([A-Z]{1,7})([0-9]{1,10})["']""")


def is_workbook(members: dict[str, bytes]) -> bool:
    """Say whether an archive's files are those of an XLSX, XLSB or ODS workbook."""
    return b"spreadsheet" in members.get("mimetype", b"") or any(
        name.lower().startswith("xl/workbook.") for name in members
    )


def _check_extent(sheet: bytes, source: object) -> None:
    """Refuse a stray cell in a far corner, since calamine allocates the whole rectangle."""
    letters, rows = set(), 0
    for match in _CELL_NAME.finditer(sheet):
        if sheet[match.end() : sheet.find(b">", match.end())].endswith(b"/"):
            continue  # a cell with a format and no value
        letters.add(match[1])
        rows = max(rows, int(match[2]))
    last = max(letters, key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(last)))
    if rows * columns > MOST_CELLS:
        raise ValueError(
            f"{source} has a sheet that reaches {last.decode()}{rows}, past the limit of "
            f"{MOST_CELLS:,} cells; delete any stray cells"
        )


def repacked(members: dict[str, bytes], source: object) -> bytes:
    """Make a workbook of files whose sizes are checked, so that calamine unpacks nothing."""
    packed = io.BytesIO()
    is_stale = bool(re.search(rb"fullCalcOnLoad=.(1|true)", members.get("xl/workbook.xml", b"")))
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            if name.endswith(".xml"):
                _check_extent(data, source)
                if name.lower().startswith("xl/worksheets/"):
                    data = sheet_marks.with_errors_as_text(data, is_stale=is_stale)
            archive.writestr(name, data)
    return packed.getvalue()


def _field(value: object) -> str:
    # One line for each row keeps the row numbers right in messages.
    text = " ".join(cell_text(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


class Sheet(NamedTuple):
    """The cells of a sheet, from A1."""

    name: str
    rows: list[list[Any]]
    merges: list[sheet_marks.Merge]

    def lines(self, merged_from: int | None = None) -> list[str]:
        """Return a line for each row. From the row `merged_from`, merged cells fill their rows.

        Above that row, they are the layout of a title or of the header.
        """
        rows = self.rows
        if merged_from is not None:
            rows = [list(row) for row in rows]
            for (top, left), (bottom, _) in self.merges:
                if merged_from <= top < len(rows) and left < len(rows[top]):
                    for row in range(top + 1, min(bottom + 1, len(rows))):
                        # A row with nothing of its own is only the lower half of a tall one.
                        if any(cell != "" for cell in self.rows[row]):
                            rows[row][left] = self.rows[top][left]
        return ["\t".join(map(_field, row)) + "\n" for row in rows]


def _with_errors(rows: list[list[Any]], errors: dict[tuple[int, int], str]) -> list[list[Any]]:
    """Put in the errors, which may lie past the last cell that has a value."""
    if errors:
        height, width = (max(cell[axis] for cell in errors) + 1 for axis in (0, 1))
        height, width = max(height, len(rows)), max(width, len(rows[0]) if rows else 0)
        if height * width > MOST_CELLS:
            raise OSError("it has an error in a far corner")
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in errors.items():
        rows[row][column] = text
    return rows


def sheets_of(data: bytes, source: object, members: dict[str, bytes]) -> Iterator[Sheet]:
    """Give each visible sheet. `members` are the workbook's files, if it is an archive."""
    require("geo", "reading a spreadsheet", "python_calamine")
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        marks = sheet_marks.marks_of(data, members, book.sheet_names)
        for sheet in book.sheets_metadata:
            visible = sheet.visible == calamine.SheetVisibleEnum.Visible
            if visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet:
                cells = book.get_sheet_by_name(sheet.name)
                errors, merges = marks.get(sheet.name, ({}, []))
                rows = _with_errors(cells.to_python(skip_empty_area=False), errors)
                yield Sheet(sheet.name, rows, cells.merged_cell_ranges or merges)
    except BaseException as error:
        # Rust reports some damage as a panic, which is no Exception.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, calamine.CalamineError | OSError)):
            raise
        raise ValueError(
            f"{source} is not a text file, and as a spreadsheet it is cut short, damaged or "
            f"locked ({error}); save it again"
        ) from None
