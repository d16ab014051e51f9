"""Guesses what a heading means, in the main European languages and with any prefix.

`site_cells.heading_of` knows the plain English headings, and always comes before a guess.
"""

import difflib
import functools
import re
import unicodedata
from typing import NamedTuple

from scrcox._tables import site_cells
from scrcox._tables.site_cells import KM_IN, POLES, Heading

LATITUDE, LONGITUDE = POLES


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# All words are in lower case and without accents, as `words_of` leaves them.
_ANGLE_WORDS = {
    LATITUDE: "lat|lati|latt?itud(?:es?|ine|inea)?|latidude|latitute|breite|breitengrad|breedte"
    r"|breedtegraad|bredde|bredde?grad|szeroko\w*|sirka|leveysaste|szelesseg|enlem|широта|πλατοσ",
    LONGITUDE: "lon|lng|long|longi|long?t?itud(?:es?|ine|inea)?|logitude|longitute|lae?nge"
    "|lae?ngengrad|lengte|lengtegraad|l[aeæ]ngde?grad|d[lł]ugosc|delka|pituusaste|hosszusag"
    "|boylam|долгота|довгота|μηκοσ",
}
_PARTS = {
    "degrees": _set("d deg degs degree degrees degre degres grad grade grado grados gradi graus g"),
    "minutes": _set("m min mins minute minutes minuten minuto minutos minuti primi"),
    "seconds": _set("s sec secs second seconds sek sekunde sekunden seg segundos secondes secondi"),
    "hemisphere": _set(
        "h dir direction hem hemi hemis hemisphere hemisferio emisfero ref richtung ns ew eo ow we"
    ),
}
# A heading such as SITELATDD, with no breaks between its words.
_RUN_TOGETHER = {
    field: re.compile(rf"(\w*?)({words})(d|m|s|h|deg|min|sec|dir|hem|ns|ew|dd|dms|dec)?")
    for field, words in _ANGLE_WORDS.items()
}
_AXES = {LATITUDE: "y", LONGITUDE: "x"}
_GRID_AXES = {LATITUDE: _set("northing hochwert"), LONGITUDE: _set("easting rechtswert")}
_FILLERS = _set("in en of the de du del dd dec decimal decimals decimales dezimal dms dm x y")
_COORDINATE = _set("coord coords coordinate coordinates coordenada coordonnee koordinate koord")
_NOT_A_POSITION = _set("err error accuracy precision uncertainty sigma std sd delta offset diff")
RADIANS = _set("rad radian radians")
COMPASS = {
    "N": _set("n north northern nord norte noord"),
    "S": _set("s south southern sud sur sul zuid"),
    "E": _set("e east eastern est este leste ost oost"),
    "W": _set("w west western ouest oeste ovest"),
}

_RING_WORDS = {
    "radius_km": _set("radius radii rayon raggio raio radio straal promien радиус flugradius"),
    "altitude_km": _set("alt altitude altitud altitudine flughohe flughoehe vlieghoogte"),
    "platforms_per_ring": _set(
        "platforms haps plattformen plateformes plataformas piattaforme platformen"
    ),
}
# Words that tie a radius, an altitude or a count to the platforms, and not to a cell or the ground.
FLYING = _set(
    "platform platforms hap haps aircraft flight flying cruise operating patrol loiter loitering "
    "orbit ring circle holding turn station keeping vol vuelo volo voo orbite orbita patrouille "
    "patrulla"
)
_COUNTING = _set("per n no nb num number count anzahl nombre numero")
_HARMLESS = _COUNTING | _set("site anchor d di")
_SOMETHING_ELSE = _set("coverage cell beam footprint service earth search ground terrain mast")
_NOT_MISSPELT = _set("attitude amplitude aptitude latitude radios radial platform")

_UNIT_SPELLINGS = (
    dict.fromkeys(_set("metre meter metern metros metri"), "metres")
    | dict.fromkeys(_set("kilometre kilometer kilometros kms"), "km")
    | {"nm": "nmi"}
)

_NAME_WORDS = _set("name names nombre nom nome naam navn namn nazwa nazev nimi название")
_PLACE_WORDS = _set(
    "site sitename anchor station place label title location ort standort sitio lugar lieu sito"
)
_TOWN_WORDS = _set("city town village stadt ville ciudad citta cidade")
_CODE_WORDS = _set("id ident code")
_PEOPLE = re.compile(
    r"(tot|total)?pop(ul\w*|ola\w*|max|min|est|tot|total)?|poblacion|people|persons|residents"
    r"|(in)?habitant\w*|abitanti|einwohner\w*|bevolk\w*|inwoners|ludnosc|население|households"
    "|users|subscribers|customers|demand|weights?"
)
_NOTE_WORDS = _set("note notes comment comments description remark remarks country address")


@functools.lru_cache(maxsize=4096)
def words_of(title: str) -> tuple[str, ...]:
    """Split a heading at punctuation, at digits and at the capitals of camelCase."""
    text = re.sub(r"(?i)wgs[ _-]?(19)?84|epsg[ :_]?4326", " ", title[:100]).replace("°", " deg ")
    for mark, word in [("''", "sec"), ('"', "sec"), ("'", "min")]:
        text = re.sub(rf"[ (\[]{mark}[)\]]?$", f" {word}", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    words = re.findall(r"[^\W\d_]+|\d+", text.casefold().replace("nautical miles", "nmi"))
    return tuple(_UNIT_SPELLINGS.get(word, word) for word in words)


def part_named(words: tuple[str, ...]) -> str | None:
    """Say which part of an angle these words name, if they name one and nothing else."""
    text = "".join(words)
    for part, names in _PARTS.items():
        if text in names:
            return part
    return "hemisphere" if text in ("northsouth", "eastwest", "nors", "eorw") else None


class AngleGuess(NamedTuple):
    """A heading that may be of a coordinate, or of a part of one."""

    heading: Heading
    label: tuple[str, ...]  # its other words: ("stop",) for stop_lat. A pair shares them.
    part: str | None
    kind: str  # "word" for lat, "fragment" for SITELAT, "axis" for Y, "grid" for northing


def _qualified(field: str, before: list[str], after: list[str], kind: str) -> AngleGuess:
    before, after = (
        [w for w in words if w not in _FILLERS and not re.fullmatch(_ANGLE_WORDS[field], w)]
        for words in (before, after)
    )
    for start in range(len(after)):
        # In "Lat (°S)" and "lat_deg_min" the last word is no part of its own.
        is_own = start == 0 or after[start - 1] not in _PARTS["degrees"] | _PARTS["minutes"]
        if is_own and (part := part_named(tuple(after[start:]))):
            return AngleGuess(Heading(field, ""), (*before, *after[:start]), part, kind)
    positive, negative = (COMPASS[pole] for pole in POLES[field])
    unit = POLES[field][1].lower() if negative.intersection(after) else ""
    spent = positive | negative | _PARTS["degrees"] | {"min", "sec"}
    label = (*before, *(word for word in after if word not in spent))
    return AngleGuess(Heading(field, unit), label, None, kind)


@functools.lru_cache(maxsize=4096)
def angle_guess(title: str) -> AngleGuess | None:
    """Recognise a heading such as Breitengrad, stop_lat, LonMin or POINT_X."""
    words = list(words_of(title))
    if _NOT_A_POSITION.intersection(words) or RADIANS.intersection(words):
        return None
    for kind in ("word", "fragment"):
        for i, word in enumerate(words):
            for field, pattern in _RUN_TOGETHER.items():
                match = pattern.fullmatch(word)
                if match and bool(match[1]) == (kind == "fragment"):
                    before = [*words[:i], *filter(None, [match[1]])]
                    after = [*filter(None, [match[3]]), *words[i + 1 :]]
                    # An O is east in German and Dutch, and west in the Romance languages.
                    o = "w" if word.startswith("lo") else "e"
                    if field == LONGITUDE and after[-1:] == ["o"] and "e" not in after:
                        after[-1] = o
                    return _qualified(field, before, after, kind)
    for field, axis in _AXES.items():
        names = {axis, f"{axis}coord", f"coord{axis}"} | _GRID_AXES[field]
        if names.intersection(words):
            spent = names | _COORDINATE | _PARTS["degrees"]
            is_grid = not (_GRID_AXES[field] | KM_IN.keys()).isdisjoint(words)
            label = tuple(word for word in words if word not in spent)
            return AngleGuess(Heading(field, ""), label, None, "grid" if is_grid else "axis")
    return None


class RingGuess(NamedTuple):
    """A heading that may be of a radius, an altitude or a count."""

    heading: Heading
    label: tuple[str, ...]  # its words that we do not know
    is_misspelt: bool


def unit_in(title: str) -> str:
    """Return the unit of length in a heading, or an empty string."""
    return next((word for word in reversed(words_of(title)) if word in KM_IN), "")


def ring_guess(title: str) -> RingGuess | None:
    """Recognise a heading such as radiusM or "Loiter radius (km)", or one that is nearly so."""
    text = " ".join(words_of(title))
    text = re.sub(r"\b(\w*?)(radius|altitude)(km|m|ft)?\b", r"\1 \2 \3", text)
    words, unit = text.replace("flug ", "flight ").split(), ""
    if _SOMETHING_ELSE.intersection(words) or _NOT_A_POSITION.intersection(words):
        return None
    for word in words:
        unit = word if word in KM_IN else unit
    for is_misspelt in (False, True):
        for field, names in _RING_WORDS.items():
            for word in words:
                # Alone, these are more often a kind of radio, radians, and a platform's number.
                if word in ("radio", "rad") and not unit:
                    continue
                if word == "haps" and _COUNTING.isdisjoint(words):
                    continue
                if _is_nearly(word, names) if is_misspelt else word in names:
                    spent = {word, unit} | FLYING | _HARMLESS | _FILLERS
                    label = tuple(other for other in words if other not in spent)
                    heading = Heading(field, unit if field.endswith("_km") else "")
                    if not unit or field.endswith("_km"):
                        return RingGuess(heading, label, is_misspelt)
    return None


def _is_nearly(word: str, names: frozenset[str]) -> bool:
    if word == "rad":
        return "radius" in names
    english = names & {"radius", "altitude", "platforms"}
    # 0.8 lets through one swapped, missing or wrong letter in six.
    return word not in _NOT_MISSPELT and bool(difflib.get_close_matches(word, english, cutoff=0.8))


def chosen_heading(field: str, title: str) -> Heading:
    """Take the unit or the hemisphere from the heading of a column that the user chose."""
    known = site_cells.heading_of(title)
    if known is not None and known.field == field and known.scale:
        return known
    if field in POLES:
        guess = angle_guess(title)
        return guess.heading if guess and guess.heading.field == field else Heading(field, "")
    ring = ring_guess(title)
    unit = ring.heading.unit if ring else unit_in(title)
    return Heading(field, unit if field.endswith("_km") else "")


def name_rank(title: str) -> int | None:
    """Say how likely a column is to hold the sites' names, where 0 is the most likely."""
    words = set(words_of(title)) - _FILLERS
    places = _PLACE_WORDS | _TOWN_WORDS
    tests = [
        words <= _NAME_WORDS,
        words <= _NAME_WORDS | places and bool(words & _NAME_WORDS),
        words <= _PLACE_WORDS,
        words <= _TOWN_WORDS,
        bool(words & {"name", "names"}),
        words <= _CODE_WORDS | places | {"stop"},
    ]
    return tests.index(True) if words and any(tests) else None


def is_for_people(title: str) -> bool:
    """Say whether a heading promises a count of people, such as POP_2020 or Einwohner."""
    return any(map(_PEOPLE.fullmatch, words_of(title)))


def is_for_text(title: str) -> bool:
    """Say whether a heading promises words and not numbers."""
    words = set(words_of(title))
    return bool(words & (_NAME_WORDS | _PLACE_WORDS | _TOWN_WORDS | _NOTE_WORDS)) and not (
        words & _CODE_WORDS
    )
