"""What the headings and cells of a table of sites mean."""

import math
import re
import unicodedata
from typing import NamedTuple

_NAMES = {
    "latitude_deg": ["lat", "latitude"],
    "longitude_deg": ["lon", "lng", "long", "longitude"],
    "radius_km": ["radius", "ring radius", "patrol radius"],
    "platforms_per_ring": [
        "platforms per ring",
        "platform count",
        "(?:n|num|number of) platforms",
        "platforms",
    ],
    "altitude_km": ["alt", "altitude", "height(?= km)"],
}
_PREFIX = r"(?:(?:site|anchor|platform|flight|gps|decimal) ?)?"
_UNIT = r"(?: (?:in )?(.+)|(km|deg))?"
_HEADINGS = {
    field: re.compile(f"{_PREFIX}(?:{'|'.join(names).replace(' ', ' ?')}){_UNIT}")
    for field, names in _NAMES.items()
}
KM_IN = {"km": 1.0, "m": 1e-3, "ft": 3.048e-4, "mi": 1.609344, "nmi": 1.852}
_SPELLINGS = {"km": "kilometres kilometers", "m": "metres meters", "ft": "feet", "mi": "miles"}
KM_IN |= {word: KM_IN[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_DEGREE_WORDS = {
    "deg",
    "degs",
    "degree",
    "degrees",
    "dd",
    "dec",
    "decimal",
    "dms",
    "wgs",
    "wgs84",
    "84",
}
POLES = {"latitude_deg": "NS", "longitude_deg": "EW"}
COMPASS = {word[0].upper(): {word[0], word} for word in ("north", "south", "east", "west")}

_NUMBER = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_DECIMAL = re.compile(rf"[+-]?{_NUMBER}(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[+-])? ?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:°|DEG|:) ?| )(?:(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?[':] ?| )(?:(?P<seconds>{_NUMBER}) ?(?:\"|'')?)?)?)?)? ?(?P<after>[NSEW])?"
)
# Aviation's DDMMSSH, and the DDMMH of ports and GPS receivers.
_PACKED = re.compile(r"([NSEW]?) ?([0-9]{4,7})([.,][0-9]+)? ?([NSEW]?)", re.IGNORECASE)
_DASHED = re.compile(r"(?<=[0-9])-(?=[0-9])")
_WKT_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]+)?"
WKT_POINT = re.compile(
    rf"(?:SRID=(?P<srid>[0-9]+); ?)?(?:MULTI)?POINT ?(?:ZM?|M)? ?\( ?\(? ?"
    rf"(?P<x>{_WKT_NUMBER}) +(?P<y>{_WKT_NUMBER})(?: +{_WKT_NUMBER}){{0,2}} ?\)? ?\)",
    re.IGNORECASE,
)
# What stands for a formula that has no stored result, beside a spreadsheet's own errors.
UNCOMPUTED = "#UNCOMPUTED!"
SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0_]+[!?]|GETTING_DATA)|Err:[0-9]{3}")
_LOOKALIKES = str.maketrans("−–‐‑º˚’′´”″", "----°°'''\"\"", "\u200b\u200e\u200f")


def tidy(cell: str) -> str:
    """Undo a word processor's or a spreadsheet's touches."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
    cell = " ".join(cell.split())
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


class Heading(NamedTuple):
    """A heading that names a field."""

    field: str
    unit: str  # whatever follows the name

    @property
    def scale(self) -> float | None:
        """What to multiply the cells by, or None if the unit is not known."""
        if not self.unit:
            return 1.0
        if self.field in POLES:
            rest = set(self.unit.split()) - _DEGREE_WORDS
            positive, negative = (COMPASS[pole] for pole in POLES[self.field])
            return 1.0 if rest <= positive else (-1.0 if rest <= negative else None)
        return KM_IN.get(self.unit) if self.field.endswith("_km") else None

    @property
    def is_part_of_an_angle(self) -> bool:
        """Whether the column holds only minutes or seconds."""
        return self.field in POLES and bool(re.fullmatch(r"m|min(ute)?s?|sec(ond)?s?", self.unit))


def has_digit(cell: str) -> bool:
    """Say whether the cell could be data."""
    return any(map(str.isdigit, cell))


def is_number(cell: str) -> bool:
    """Say whether the cell is a plain number."""
    return bool(_DECIMAL.fullmatch(cell))


def is_angle(cell: str) -> bool:
    """Say whether the cell could be a coordinate."""
    return is_number(cell) or bool(_ANGLE.fullmatch(unpacked(cell, seconds=True).upper()))


def cell_text(value: object) -> str:
    """Write a spreadsheet's or a GIS field's value as a cell that reads back as that value."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = "" if math.isnan(value) else repr(value).removesuffix(".0")
    return text + "0" if _THOUSANDS.fullmatch(text) else text  # 2.125 could pass for 2125


def _words(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", tidy(cell[:100]).lower()))


def with_unit(heading: Heading, cell: str) -> Heading | None:
    """Give a heading the unit written under it. None if that is no unit, or contradicts it."""
    named = heading._replace(unit=_words(cell) or heading.unit)
    agrees = named.scale is not None and (not heading.unit or named.scale == heading.scale)
    return named if agrees and not has_digit(cell) else None


def is_summary(cell: str) -> bool:
    """Recognise the label of a spreadsheet's last row."""
    return _words(cell) in ("total", "totals", "grand total", "sum", "average", "mean")


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    # A spreadsheet would run the first four as a formula. Our reader would take "#" for a comment,
    # refuse a last row named "Total", and trim spaces.
    return bare.startswith(tuple("=+-@#")) or bare != bare.strip() or is_summary(bare)


def guarded(text: str) -> str:
    """Put an apostrophe before text that would not stay text in a CSV file."""
    return "'" + text if _needs_guard(text) else text


def unguarded(cell: str) -> str:
    """Undo `guarded`, and trim any other cell. A name such as 's-Hertogenbosch stays whole."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell.strip()


def heading_of(cell: str) -> Heading | None:
    """Recognise a heading in any case, with any punctuation."""
    words = _words(cell)
    for field, pattern in _HEADINGS.items():
        if match := pattern.fullmatch(words):
            return Heading(field, match[1] or match[2] or "")
    return None


def decimal_mark(cell: str, field: str) -> str | None:
    """Return the decimal mark that this cell is sure to use."""
    if field not in POLES and _THOUSANDS.fullmatch(cell):
        return None
    marks = {".", ","}.intersection(cell)
    return marks.pop() if len(marks) == 1 else None


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def number(cell: str, marks: set[str]) -> float:
    """Read a number, given the decimal marks that the file is known to use."""
    if not _DECIMAL.fullmatch(cell):
        raise ValueError("is not a plain number such as 3 or 2.5")
    grouped = _THOUSANDS.fullmatch(cell)
    if grouped and marks != {grouped[1]}:
        whole, decimal = cell.replace(grouped[1], ""), cell.replace(",", ".") + "0"
        raise ValueError(f"is ambiguous; write {whole} or {decimal}")
    return _decimal(cell)


def packs_seconds(latitudes: list[str], longitudes: list[str]) -> bool:
    """Say whether packed angles run to seconds. Five digits could be DDDMM or DMMSS."""
    for cells, most_with_minutes in [(latitudes, 4), (longitudes, 5)]:
        for match in map(_PACKED.fullmatch, map(str.strip, cells[:1000])):
            if match and len(match[2].removeprefix("0") if len(match[2]) == 5 else match[2]) > (
                most_with_minutes
            ):
                return True
    return False


def unpacked(cell: str, seconds: bool) -> str:
    """Put spaces into an angle such as 122051N, 1220.85N or 12-20-51N. Others stay as they are."""
    match = _PACKED.fullmatch(cell)
    if match is None or not (match[1] or match[4]):
        return _DASHED.sub(" ", cell) if cell[-1:].isalpha() or cell[:1].isalpha() else cell
    before, digits, fraction, after = match.groups("")
    if seconds or len(digits) > 5:
        return f"{before}{digits[:-4] or 0} {digits[-4:-2]} {digits[-2:]}{fraction}{after}"
    return f"{before}{digits[:-2]} {digits[-2:]}{fraction}{after}"


def angle(cell: str, heading: Heading) -> float:
    """Read degrees such as -18.14, 18.14°S or 18°08'24"S."""
    poles = POLES[heading.field]
    if heading.scale == -1 and poles[1] not in cell.upper():
        cell += poles[1]
    if _DECIMAL.fullmatch(cell):
        return _decimal(cell)
    match = _ANGLE.fullmatch(cell.upper())
    if match is None:
        raise ValueError(f"is not an angle such as -18.14 or 18.14°{poles[1]}")
    pole = (match["before"] or "") + (match["after"] or "")
    if pole not in ("", *poles):
        raise ValueError(f"must have {poles[0]} or {poles[1]} as its only letter")
    if pole and match["sign"] and (match["sign"], pole) != ("+", poles[0]):
        raise ValueError(f"is ambiguous; give either a sign or {pole}")
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if not all(map(str.isdigit, parts[:-1])) or any(_decimal(part) >= 60 for part in parts[1:]):
        raise ValueError("must have whole degrees before minutes, and minutes and seconds below 60")
    size = sum(_decimal(part) / 60.0**place for place, part in enumerate(parts))
    return -size if match["sign"] == "-" or pole == poles[1] else size
