"""Splits a KML document into its placemarks' fields, and a bare document of their shapes.

GDAL reads only the bare document. That has no links, styles or schemas for it to fetch, and all
folders are one layer. Points are checked here, since GDAL reads a mistyped one as (0, 0).
"""

import contextlib
import re
from typing import NamedTuple
from xml.parsers import expat

from scrcox._base.checks import shown
from scrcox._base.files import decoded

_SHAPES = {"Point", "LineString", "LinearRing", "Polygon", "MultiGeometry"}
_SHAPE_PARTS = _SHAPES | {"outerBoundaryIs", "innerBoundaryIs", "coordinates"}
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_POSITION = re.compile(rf"{_NUMBER},{_NUMBER}(?:,(?:{_NUMBER})?)?")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


class Placemarks(NamedTuple):
    """The placemarks that have a shape, in the file's order."""

    shapes: str  # a KML document
    fields: list[dict[str, str]]
    links: int  # how many NetworkLinks were passed over
    shapeless: int  # and how many placemarks


class _Splitter:
    def __init__(self, source: object) -> None:
        self.source = source
        self.shapes: list[str] = []
        self.fields: list[dict[str, str]] = []
        self.links = self.shapeless = 0
        self._open: list[str] = []
        self._text: list[str] = []
        self._record: dict[str, str] | None = None
        self._shape: list[str] = []
        self._key = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._open and tag not in ("kml", "Document", "Folder", "Placemark"):
            raise ValueError(f"{self.source} is XML but not KML: it starts with <{tag}>")
        self._open.append(tag)
        self._text.clear()
        if tag == "Placemark":
            self._record, self._shape = {}, []
        elif tag == "NetworkLink":
            self.links += 1
        elif tag in ("Data", "SimpleData"):
            self._key = attributes.get("name", "")
        elif tag in _SHAPE_PARTS and self._record is not None:
            self._shape.append(f"<{tag}>")

    def text(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        tag = self._open.pop()
        if self._record is None:
            return
        if tag == "Placemark":
            if self._shape:
                self.shapes.append(f"<Placemark>{''.join(self._shape)}</Placemark>")
                self.fields.append(self._record)
            else:
                self.shapeless += 1
            self._record = None
        elif tag in ("name", "description") and self._open[-1] == "Placemark":
            self._record[tag] = "".join(self._text)
        elif tag in ("value", "SimpleData"):
            self._record.setdefault(self._key, "".join(self._text))
        elif tag in _SHAPE_PARTS:
            if tag == "coordinates":
                self._shape.append(self._coordinates())
            elif self._shape[-1:] == ["<Point>"]:
                raise self._bad_position("")
            self._shape.append(f"</{tag}>")

    def _coordinates(self) -> str:
        text = " ".join("".join(self._text).split()).replace(" ,", ",").replace(", ", ",")
        for position in [text] if self._open[-1] == "Point" else text.split():
            if not _POSITION.fullmatch(position):
                raise self._bad_position(position)
        return text

    def _bad_position(self, text: str) -> ValueError:
        return ValueError(
            f"{self.source}, placemark {len(self.fields) + self.shapeless + 1}: coordinates must "
            f"be a longitude and a latitude such as 36.8,-1.3, got {shown(text)}"
        )

    def entity(self, *_: object) -> None:
        raise ValueError(f"{self.source} declares XML entities, which KML has no use for")


def _text_of(data: bytes, source: object) -> str:
    match = _DECLARED_ENCODING.match(data)
    if match and not match[1].lower().startswith(b"utf"):
        with contextlib.suppress(LookupError, UnicodeError):
            return data.decode(match[1].decode())
    return decoded(data, source)


def split_kml(data: bytes, source: object) -> Placemarks:
    """Go through a KML document once."""
    splitter = _Splitter(source)
    parser = expat.ParserCreate()  # with no namespaces, which many files use and never declare
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = splitter.start, splitter.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = splitter.text, splitter.entity
    try:
        parser.Parse(_text_of(data, source).lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"{source} is cut short or is not valid KML ({error})") from None
    start = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    shapes = "\n".join([start, *splitter.shapes, "</Document></kml>"])
    return Placemarks(shapes, splitter.fields, splitter.links, splitter.shapeless)
