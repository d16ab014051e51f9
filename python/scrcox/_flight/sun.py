"""Where the sun stands on a date, from pvlib."""

import datetime
import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats, shown
from scrcox._base.extras import require

Dates: TypeAlias = NDArray[np.datetime64]

SOLAR_CONSTANT_W_M2 = 1361.0  # at 1 au
# The year that stands for any other. It is midway between leap years, so a date's sun is within
# half a day of that in any year near it.
YEAR: Dates = np.arange("2026-01-01", "2027-01-01", dtype="datetime64[D]")
_FIRST, _LAST = np.datetime64("1700-01-01"), np.datetime64("2199-12-31")  # pandas ends soon after
_MOST_DATES = 10**6


class Sun(NamedTuple):
    """The sun at noon UTC, where it is taken to stay all day."""

    declination: Floats  # in radians
    irradiance_w_m2: Floats  # above the air, on a surface that faces it


def _not_a_date(value: object) -> str:
    return f"date must be a day such as '2026-12-21', or a list of them, got {shown(value)}"


def _day(value: object) -> np.datetime64:
    if isinstance(value, str):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(_not_a_date(value)) from None
    if isinstance(value, np.datetime64):
        return value
    if not isinstance(value, datetime.date):
        raise TypeError(_not_a_date(value))
    if value != value:  # pandas' missing time is a datetime
        raise ValueError(_not_a_date(value))
    # A time with a zone keeps the day that its own clock shows.
    return np.datetime64(datetime.date(value.year, value.month, value.day))


def checked_dates(date: Any) -> Dates:
    """Check a `date` argument. A time of day is dropped."""
    try:
        given = np.asarray(date)
    except ValueError:
        raise ValueError(f"date must have rows of equal length, got {shown(date)}") from None
    if given.size > _MOST_DATES:
        raise ValueError(f"date must have at most {_MOST_DATES:,} values, got {given.size:,}")
    if given.dtype.kind != "M":
        given = np.array([_day(each) for each in given.ravel().tolist()], "M8[D]").reshape(
            given.shape
        )
    days: Dates = given.astype("datetime64[D]")
    if (outside := np.isnat(days) | (days < _FIRST) | (days > _LAST)).any():
        raise ValueError(f"date must be from {_FIRST} to {_LAST}, got {days[outside][0]}")
    return days


@functools.lru_cache(maxsize=32)
def _sun_in(year: np.datetime64) -> Floats:
    """Return the fields of `Sun` in rows, for 366 days from the start of a year."""
    import pandas
    from pvlib import solarposition

    noons = pandas.date_range(f"{year}-01-01 12:00", periods=366, tz="UTC")
    # Seen from the north pole, the sun's elevation is its declination.
    elevation_deg = solarposition.spa_python(noons, 90, 0)["elevation"]
    distance_au = solarposition.nrel_earthsun_distance(noons)
    return np.array([np.radians(elevation_deg), SOLAR_CONSTANT_W_M2 / distance_au**2])


def sun_on(days: Dates) -> Sun:
    """Return the sun on each day."""
    require("solar", "sunlight", "pvlib")
    years, found = days.astype("datetime64[Y]"), np.empty((2, *days.shape))
    for year in np.unique(years):
        within = years == year
        found[:, within] = _sun_in(year)[:, (days[within] - year).astype(int)]
    return Sun(*found)


def day_in_words(day: np.datetime64) -> str:
    """Write "21 December", in English whatever the locale."""
    months = "January February March April May June July August September October November December"
    date = datetime.date.fromisoformat(str(day))
    return f"{date.day} {months.split()[date.month - 1]}"


def worst_day(sustained_w: Floats) -> int:
    """Return the day of `YEAR` with the least power. In a polar night it is the solstice."""
    days = np.flatnonzero(sustained_w == sustained_w.min())
    tilt = np.abs(sun_on(YEAR[days]).declination)
    return int(days[tilt.argmax()])
