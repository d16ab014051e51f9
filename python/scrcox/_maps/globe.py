"""A fleet over the Earth, on 3-D axes."""

from typing import Any

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._maps.drawing import require_matplotlib
from scrcox._networks.constellation import Constellation, flight_of

_MOST_RINGS_DRAWN = 3000  # more would be a blur, and slow
_WIDEST_REGION = 0.5  # in Earth radii from its middle; a wider fleet shows well on the whole globe
_GROUND = {"color": "#e3eef7", "edgecolor": "#c4d7e8", "linewidth": 0.3, "shade": False}


def ring_outlines(fleet: Constellation) -> Floats:
    """Return points along each ring that has a platform, in shape (rings, points, 3)."""
    _, first = np.unique(fleet.ring_index, return_index=True)
    centre, start, ahead, _ = (part[first, None] for part in flight_of(fleet, 0))
    turn = np.linspace(0, 2 * np.pi, 121)[:, None]
    return np.asarray(centre + np.cos(turn) * start + np.sin(turn) * ahead)


def _whole_earth(ax: Any, fleet: Constellation) -> None:
    earth = fleet.earth_radius_km
    lon, lat = np.meshgrid(np.linspace(-180, 180, 49), np.linspace(-90, 90, 25))
    ax.plot_surface(*np.moveaxis(earth * local_axes(lat, lon)[2], -1, 0), **_GROUND)
    reach = 1.02 * float(lengths(fleet.positions_km).max(initial=earth))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), zlim=(-reach, reach))
    ax.set(xlabel="x (km)", ylabel="y (km)", zlabel="z (km)")
    ax.locator_params(nbins=4)
    ax.set_box_aspect((1, 1, 1), zoom=0.92)


def _region(ax: Any, earth: float, middle: Floats, reach: float) -> None:
    """Draw only the ground under a fleet, and fill the picture with it."""
    latitude, longitude = degrees_of(middle)
    east, north, up = local_axes(latitude, longitude)
    angle, bearing = np.meshgrid(np.linspace(0, reach / earth, 5), np.linspace(0, 2 * np.pi, 49))
    outward = np.cos(bearing)[..., None] * north + np.sin(bearing)[..., None] * east
    ground = earth * (np.cos(angle)[..., None] * up + np.sin(angle)[..., None] * outward)
    ax.plot_surface(*np.moveaxis(ground, -1, 0), **_GROUND)
    ax.set(
        **{f"{axis}lim": (at - reach, at + reach) for axis, at in zip("xyz", middle, strict=True)}
    )
    ax.set_box_aspect((1, 1, 1), zoom=1.6)
    ax.set_axis_off()  # seen from above, Earth-centred axes say nothing
    ax.set_title(
        f"Ground within {reach:,.0f} km of latitude {latitude:.2f}°, longitude {longitude:.2f}°",
        fontsize=9,
    )


def globe(fleet: Constellation, ax: Any) -> Any:
    """Draw a fleet: over the whole Earth, or close up if it is regional."""
    require_matplotlib("scrcox.plot")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.4, 6), layout="constrained").add_subplot(projection="3d")
    elif getattr(ax, "name", None) != "3d":
        raise TypeError(f"ax must be axes made with projection='3d', or None, got {shown(ax)}")

    earth = fleet.earth_radius_km
    outlines = ring_outlines(fleet) if len(fleet.anchors_km) <= _MOST_RINGS_DRAWN else None
    drawn = [fleet.anchors_km, fleet.positions_km, *([] if outlines is None else outlines)]
    places = np.concatenate(drawn)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2 if len(places) else np.zeros(3)
    spread = float(lengths(places - middle).max(initial=0))
    one_sided = np.linalg.norm(middle) > earth / 2
    if one_sided:
        ax.view_init(*degrees_of(middle))
    if one_sided and spread < _WIDEST_REGION * earth:
        _region(ax, earth, middle, max(1.15 * spread, 1.0))
    else:
        _whole_earth(ax, fleet)

    # Matplotlib sorts whole artists by depth, so it cannot hide the far side by itself.
    ax.computed_zorder = False
    ax.set_proj_type("ortho")
    eye = local_axes(np.array(ax.elev, float), np.array(ax.azim, float))[2]

    def seen(points: Floats) -> Floats:
        points = points.reshape(-1, 3)
        depth = points @ eye
        hidden = (depth < 0) & (lengths(points) ** 2 - depth**2 < earth**2)
        return np.where(hidden, np.nan, points.T)

    if outlines is not None:
        apart = np.pad(outlines, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        ax.plot(*seen(apart), color="C0", linewidth=0.7, label="Rings")
    scale = 2 if len(fleet.anchors_km) < 100 else 1  # a few sites have room for larger marks
    ax.plot(*seen(fleet.anchors_km), "+", color="0.3", markersize=3.5 * scale, label="Anchors")
    ax.plot(*seen(fleet.positions_km), ".", color="C3", markersize=3 * scale, label="Platforms")
    ax.legend(loc="upper left")
    return ax
