"""The ground that each of one platform's beams serves."""

import math
from typing import TYPE_CHECKING

import numpy as np

from scrcox._base.checks import Floats, instance, real
from scrcox._base.earth import EARTH_RADIUS_KM, HIGHEST_ORBIT_KM, LEAST_KM, MOST_KM, sight_line
from scrcox._base.slips import metres_for_km, warn_of_slips
from scrcox._engines.beams import best_beams
from scrcox._radio.link import Link, beams_of, warn_of_beams_past_horizon

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 501  # along each side; odd, so that one is under the platform
_EDGE_DB = 12  # the picture reaches as far out as any beam is this close to the peak
_RANGE_DB = 30  # of the colours, at most
_MOST_LABELS = 61  # more numbers would cover their beams


def checked_altitude(link: Link, altitude_km: float) -> float:
    """Check that there are beams to draw from this altitude, and return it."""
    wanted = "a Link, such as Link(min_elevation_deg=10, antenna=...)"
    if instance("link", link, Link, wanted).antenna is None:
        raise ValueError(
            "link must have an antenna to draw, got antenna=None; try MultiBeam.hibs()"
        )
    if link.min_elevation_deg == 90:
        raise ValueError("link must have min_elevation_deg below 90 to serve any ground, got 90")
    altitude_km = real("altitude_km", altitude_km, LEAST_KM, MOST_KM)
    warn_of_slips(metres_for_km("altitude_km", altitude_km, HIGHEST_ORBIT_KM, "past every orbit"))
    warn_of_beams_past_horizon(link, altitude_km)
    return altitude_km


def _off_nadir_deg(ground_km: Floats, altitude_km: float) -> Floats:
    angle = ground_km / EARTH_RADIUS_KM
    drop = altitude_km + 2 * EARTH_RADIUS_KM * np.sin(angle / 2) ** 2
    return np.asarray(np.degrees(np.arctan2(EARTH_RADIUS_KM * np.sin(angle), drop)))


def _in_view_km(link: Link, altitude_km: float) -> float:
    """Return how far along the ground the platform is above the mask."""
    mask_deg = link.min_elevation_deg or 0.0
    off_nadir_deg = float(sight_line(np.array(mask_deg), np.array(altitude_km))[1])
    return EARTH_RADIUS_KM * math.radians(90 - mask_deg - off_nadir_deg)


def _lit_km(link: Link, altitude_km: float, in_view_km: float) -> float:
    """Return how far out to draw. Spot beams from orbit light little of what is in view."""
    ground, azimuth = np.meshgrid(in_view_km * np.geomspace(1e-5, 1, 400), np.arange(0, 360, 2.0))
    gain_db, _ = best_beams(link, _off_nadir_deg(ground.ravel(), altitude_km), azimuth.ravel())
    return min(in_view_km, 1.1 * float(ground.ravel()[gain_db >= gain_db.max() - _EDGE_DB].max()))


def _borders(beam: Floats, axis: Floats) -> Floats:
    """Return the sides of pixels that part two beams, as pairs of points."""
    half, sides = (axis[1] - axis[0]) / 2, []
    for grid, order in [(beam, [0, 1]), (beam.T, [1, 0])]:
        parted = (grid[:, 1:] != grid[:, :-1]) & (grid[:, 1:] >= 0) & (grid[:, :-1] >= 0)
        along, across = (axis[index] for index in np.nonzero(parted))
        ends = [np.stack([across + half, along + step], axis=-1) for step in (-half, half)]
        sides.append(np.stack(ends, axis=1)[..., order])
    return np.concatenate(sides)


def draw(ax: "Axes", link: Link, altitude_km: float) -> None:
    """Colour the ground by the best beam's gain, and outline and number each beam's share of it."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    in_view_km = _in_view_km(link, altitude_km)
    axis = _lit_km(link, altitude_km, in_view_km) * np.linspace(-1, 1, _PIXELS)
    right, ahead = np.meshgrid(axis, axis)
    seen = np.hypot(right, ahead) <= in_view_km
    gain_db, beam = np.full(seen.shape, np.nan), np.full(seen.shape, -1)
    gain_db[seen], beam[seen] = best_beams(
        link,
        _off_nadir_deg(np.hypot(right, ahead)[seen], altitude_km),
        np.degrees(np.arctan2(right, ahead))[seen],
    )
    edge, peak_db = axis[-1] + (axis[1] - axis[0]) / 2, gain_db[seen].max()
    least_db = max(gain_db[seen].min(), peak_db - _RANGE_DB)
    image = ax.imshow(gain_db, origin="lower", extent=(-edge, edge, -edge, edge), vmin=least_db)
    ax.figure.colorbar(image, ax=ax, label="Gain of the best beam (dB)")
    ax.add_collection(LineCollection(list(_borders(beam, axis)), colors="white", linewidths=0.7))

    beams = beams_of(link)
    channels = [] if beams is None else [aim.channel for aim in beams.aims]
    for number in np.unique(beam[seen]) if 1 < len(channels) <= _MOST_LABELS else []:
        peak = np.argmax(np.where(beam == number, gain_db, -np.inf))
        ax.text(
            right.flat[peak],
            ahead.flat[peak],
            f"{number}\nch {channels[number]}" if len(set(channels)) > 1 else str(number),
            ha="center",
            va="center",
            fontsize=10 if len(channels) <= 7 else 6,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
    turns = beams is not None and beams.turns_with_aircraft
    ax.set(
        xlabel="To the right of the aircraft (km)" if turns else "East of the platform (km)",
        ylabel="Ahead of the aircraft (km)" if turns else "North of the platform (km)",
    )
