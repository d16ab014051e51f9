"""Reads the placemarks of a KML document: their fields, and their shapes as WKT.

GDAL is not used, since it would fetch links, read a mistyped point as (0, 0), and keep only one of
several rings in a boundary or of several shapes in a placemark. All folders are one layer.
"""

import contextlib
import re
from typing import NamedTuple
from xml.parsers import expat

from scrcox._base.checks import shown
from scrcox._base.files import decoded
from scrcox._base.slips import warn_of_slip

_TRACKS = {"Track", "Model"}  # shapes that have a position but no <coordinates>
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_POSITION = re.compile(rf"({_NUMBER}),({_NUMBER})(?:,(?:{_NUMBER})?)?")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


class Placemarks(NamedTuple):
    """The placemarks, in the file's order."""

    shapes: list[str | None]  # WKT, or None for a placemark that has no shape
    fields: list[dict[str, str]]
    ids: list[str | None]
    faults: dict[int, str]  # why a placemark's shape cannot be trusted, by its index
    links: int  # how many NetworkLinks were passed over


def _ring(positions: list[str]) -> str:
    """Close a ring, and pad it to the four corners that WKT needs."""
    is_closed = [*map(float, positions[0].split())] == [*map(float, positions[-1].split())]
    return f"({','.join(positions + positions[:1] * max(not is_closed, 4 - len(positions)))})"


class _Reader:
    def __init__(self, source: object) -> None:
        self.source = source
        self.marks = Placemarks([], [], [], {}, 0)
        self.links = self.passed_over = 0
        self._open: list[str] = []
        self._text: list[str] = []
        self._record: dict[str, str] | None = None
        self._parts: list[str] = []
        self._shells: list[str] = []
        self._holes: list[str] = []
        self._key, self._parts_before = "", 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._open and tag not in ("kml", "Document", "Folder", "Placemark"):
            raise ValueError(f"{self.source} is XML but not KML: it starts with <{tag}>")
        self._open.append(tag)
        self._text.clear()
        if tag == "Placemark":
            if self._record is not None:
                raise ValueError(f"{self._here()} holds another placemark; move that out of it")
            self._record, self._parts = {}, []
            self.marks.ids.append(attributes.get("id"))
        elif tag == "NetworkLink":
            self.links += 1
        elif tag in ("Data", "SimpleData"):
            self._key = attributes.get("name", "")
        elif tag == "Point":
            self._parts_before = len(self._parts)

    def text(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        tag = self._open.pop()
        if self._record is None:
            self.passed_over += tag in ("Point", "LineString", "Polygon") and (
                "PhotoOverlay" not in self._open
            )
        elif tag == "Placemark":
            parts = self._parts
            whole = f"GEOMETRYCOLLECTION({','.join(parts)})" if parts[1:] else "".join(parts)
            self.marks.shapes.append(whole or None)
            self.marks.fields.append(self._record)
            self._record = None
        elif tag in ("name", "description") and self._open[-1] == "Placemark":
            self._record[tag] = "".join(self._text)
        elif tag in ("value", "SimpleData"):
            self._record.setdefault(self._key, "".join(self._text))
        elif tag == "coordinates":
            self._add(self._positions())
        elif tag == "Polygon":
            self._end_polygon()
        elif tag == "Point" and len(self._parts) == self._parts_before:
            raise self._bad_position("")
        elif tag in _TRACKS and self._open[-1] == "MultiGeometry":
            self.passed_over += 1

    def _add(self, positions: list[str]) -> None:
        if not positions:
            return
        if "Polygon" in self._open:
            rings = self._holes if "innerBoundaryIs" in self._open else self._shells
            rings.append(_ring(positions))
        elif self._open[-1] == "Point":
            self._parts.append(f"POINT({positions[0]})")
        elif self._open[-1] == "LinearRing":
            self._parts.append(f"POLYGON({_ring(positions)})")
        elif self._open[-1] == "LineString":
            self._parts.append(f"LINESTRING({','.join(positions * (1 if positions[1:] else 2))})")
        else:
            self._fault(f"it has coordinates in <{self._open[-1]}>, which is no shape of KML's")

    def _end_polygon(self) -> None:
        if self._holes and len(self._shells) != 1:
            self._fault(f"a polygon with holes needs one outer ring, got {len(self._shells)}")
        self._parts += [f"POLYGON({','.join([shell, *self._holes])})" for shell in self._shells]
        self._shells, self._holes = [], []

    def _fault(self, problem: str) -> None:
        self.marks.faults[len(self.marks.fields)] = problem

    def _positions(self) -> list[str]:
        """Return each longitude and latitude, with a space between them."""
        text = " ".join("".join(self._text).split()).replace(" ,", ",").replace(", ", ",")
        positions = []
        for position in [text] if self._open[-1] == "Point" else text.split():
            if not (match := _POSITION.fullmatch(position)):
                raise self._bad_position(position)
            positions.append(f"{match[1]} {match[2]}")
        return positions

    def _here(self) -> str:
        return f"{self.source}, placemark {len(self.marks.fields) + 1}"

    def _bad_position(self, text: str) -> ValueError:
        return ValueError(
            f"{self._here()}: coordinates must be a longitude and a latitude such as 36.8,-1.3, "
            f"got {shown(text)}"
        )

    def entity(self, *_: object) -> None:
        raise ValueError(f"{self.source} declares XML entities, which KML has no use for")


def _text_of(data: bytes, source: object) -> str:
    match = _DECLARED_ENCODING.match(data)
    if match and not match[1].lower().startswith(b"utf"):
        with contextlib.suppress(LookupError, UnicodeError):
            return data.decode(match[1].decode())
    return decoded(data, source)


def read_placemarks(data: bytes, source: object) -> Placemarks:
    """Go through a KML document once."""
    reader = _Reader(source)
    parser = expat.ParserCreate()  # with no namespaces, which many files use and never declare
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = reader.text, reader.entity
    try:
        parser.Parse(_text_of(data, source).lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"{source} is cut short or is not valid KML ({error})") from None
    if reader.passed_over:
        warn_of_slip(
            f"{source}: tracks, models and shapes outside any placemark are left out "
            f"({reader.passed_over:,})"
        )
    return reader.marks._replace(links=reader.links)
