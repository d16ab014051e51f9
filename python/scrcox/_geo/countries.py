"""Finds countries by name or code, and says where Natural Earth draws them unexpectedly."""

import difflib
import unicodedata
from collections.abc import Sequence

from scrcox._base.checks import shown
from scrcox._base.slips import warn_of_slip
from scrcox._geo import natural_earth
from scrcox._geo.natural_earth import CODES, NAMES, Country

# Everyday names that Natural Earth lacks, as `_plain` spells them.
_ALSO_KNOWN_AS = {
    "uk": "GBR",
    "britain": "GBR",
    "greatbritain": "GBR",
    "uae": "ARE",
    "drc": "COD",
    "drcongo": "COD",
    "congokinshasa": "COD",
    "congobrazzaville": "COG",
    "turkiye": "TUR",
    "burma": "MMR",
    "swaziland": "SWZ",
    "holland": "NLD",
}
# What Natural Earth draws apart, and a reader may expect with a country. This takes no side on any
# border. The file's own SOVEREIGNT field adds to it.
_DRAWN_APART = {
    "SOM": "SOL Somaliland",
    "CYP": "CYN NorthernCyprus",
    "SRB": "KOS",
    "MAR": "SAH",
    "USA": "PRI GUM VIR ASM MNP UMI",
    "GBR": "AIA BMU CYM FLK GGY GIB IMN IOT JEY MSR PCN SGS SHN TCA VGB",
    "FRA": "NCL PYF ATF BLM MAF SPM WLF",
    "NLD": "ABW CUW SXM",
    "DNK": "GRL FRO",
    "FIN": "ALD",
    "CHN": "HKG MAC",
    "AUS": "IOA HMD NFK ATC",
    "NZL": "COK NIU",
}
# The entries of ISO 3166 that have no outline of their own at 1:50 million: their names and codes,
# and the outline that holds each, if any does.
_WITHOUT_OUTLINE = {
    "Réunion|RE|REU|638|La Réunion": "France",
    "French Guiana|GF|GUF|254|Guyane": "France",
    "Guadeloupe|GP|GLP|312": "France",
    "Martinique|MQ|MTQ|474": "France",
    "Mayotte|YT|MYT|175": "France",
    "Bonaire, Sint Eustatius and Saba|BQ|BES|535|Caribbean Netherlands|Bonaire|Saba": "Netherlands",
    "Svalbard and Jan Mayen|SJ|SJM|744|Svalbard|Jan Mayen": "Norway",
    "Christmas Island|CX|CXR|162": "Indian Ocean Territories",
    "Cocos (Keeling) Islands|CC|CCK|166|Cocos Islands": "Indian Ocean Territories",
    "Tokelau|TK|TKL|772": "New Zealand",
    "Bouvet Island|BV|BVT|074": None,
    "Gibraltar|GI|GIB|292": None,
    "United States Minor Outlying Islands|UM|UMI|581": None,
}


def _plain(name: str) -> str:
    """Drop case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _usual_name(country: Country) -> str:
    return country.labels.get("ADMIN", country.labels.get("NAME", "a country"))


def _matches(name: str, known: list[Country]) -> list[int]:
    spellings = _plain(name), _plain(_ALSO_KNOWN_AS.get(_plain(name), name))
    for key in NAMES + CODES:
        labels = ((i, each.labels[key]) for i, each in enumerate(known) if key in each.labels)
        if found := [i for i, label in labels if _plain(label) in spellings]:
            return found
    return []


def _not_found(name: str, known: list[Country]) -> ValueError:
    typed = _plain(name)
    usual = {_plain(c.labels[k]): _usual_name(c) for c in known for k in NAMES if k in c.labels}
    for entry, holder in _WITHOUT_OUTLINE.items():
        place = entry.partition("|")[0]
        usual.setdefault(_plain(place), place)
        if typed in map(_plain, entry.split("|")):
            drawn = f"draws it as part of {holder}" if holder else "does not draw it at this scale"
            return ValueError(
                f"{place} has an ISO code but no outline of its own: Natural Earth {drawn}. Give "
                "an outline with read_region (or --region), or a disc with Region.disc (or --disc)"
            )
    near = difflib.get_close_matches(typed, usual, n=3, cutoff=0.7)
    near += [spelling for spelling in usual if len(typed) > 3 and typed in spelling]
    offers = list(dict.fromkeys(usual[spelling] for spelling in near))[:4]
    hint = f"did you mean {' or '.join(offers)}?" if offers else "give its English name or ISO code"
    return ValueError(f"there is no country named {shown(name)}; {hint}")


def _drawn_apart(country: Country, known: list[Country]) -> list[int]:
    listed = _DRAWN_APART.get(country.labels.get("ADM0_A3", ""), "").split()
    name = _usual_name(country)
    dependent = [i for i, each in enumerate(known) if each.labels.get("SOVEREIGNT") == name]
    return [*(i for part in listed for i in _matches(part, known)), *dependent]


def find_countries(names: Sequence[str]) -> dict[str, Country]:
    """Return the countries with these names or ISO 3166 codes, by their usual names."""
    known, chosen = natural_earth.countries(), list[int]()
    for name in names:
        if not (found := _matches(name, known)):
            raise _not_found(name, known)
        chosen += found
    if "congo" in map(_plain, names) and not set(chosen) & set(_matches("COD", known)):
        warn_of_slip(
            "'Congo' is taken as the Republic of the Congo, whose capital is Brazzaville; to "
            "confirm that, give 'COG'. For the Democratic Republic of the Congo, give 'DRC'"
        )
    for i in dict.fromkeys(chosen):
        apart = [_usual_name(known[j]) for j in _drawn_apart(known[i], known) if j not in chosen]
        if apart:
            name = _usual_name(known[i])
            warn_of_slip(
                f"the outline of {name} leaves out what Natural Earth draws apart: "
                f"{', '.join(dict.fromkeys(apart))}. To take one in, name it too, as in "
                f'Region.country("{name}", "{apart[0]}"), or with another --country'
            )
    return {_usual_name(known[i]): known[i] for i in chosen}
