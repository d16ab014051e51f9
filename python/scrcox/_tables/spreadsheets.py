"""Reads the sheets of a workbook with python-calamine, as lines of tab-separated text."""

import io
import re
import zipfile
from collections.abc import Iterator

from scrcox._base.extras import require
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
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            if name.endswith(".xml"):
                _check_extent(data, source)
            archive.writestr(name, data)
    return packed.getvalue()


def _field(value: object) -> str:
    # One line for each row keeps the row numbers right in messages.
    text = " ".join(cell_text(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def sheets_of(data: bytes, source: object) -> Iterator[tuple[str, list[str]]]:
    """Give the name and the lines of each visible sheet."""
    require("geo", "reading a spreadsheet", "python_calamine")
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for sheet in book.sheets_metadata:
            visible = sheet.visible == calamine.SheetVisibleEnum.Visible
            if visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                yield sheet.name, ["\t".join(map(_field, row)) + "\n" for row in rows]
    except BaseException as error:
        # Rust reports some damage as a panic, which is no Exception.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, calamine.CalamineError | OSError)):
            raise
        raise ValueError(
            f"{source} is not a text file, and as a spreadsheet it is cut short, damaged or "
            f"locked ({error}); save it again"
        ) from None
