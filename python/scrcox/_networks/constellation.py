"""One concrete fleet of platforms."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import (
    Floats,
    checked_names,
    real,
)
from scrcox._base.extras import require
from scrcox._base.files import PathLike
from scrcox._base.model import Model, field_names
from scrcox._base.seeds import Rng
from scrcox._engines.fleet import warn_of_beams_in_the_sky
from scrcox._engines.track import MOST_SECONDS
from scrcox._engines.trials import draw_rings
from scrcox._flight import positions, ring_sites
from scrcox._flight.geometry import EARTH_RADIUS_KM, LEAST_KM, MOST_KM, Geometry
from scrcox._flight.positions import MOST_POINTS
from scrcox._networks.fleet_queries import FleetQueries
from scrcox._radio.link import PAPER_LINK, Link, checked_link

if TYPE_CHECKING:
    import pandas as pd

    from scrcox._engines.terrain import Terrain
    from scrcox._geo.region import Places, Region
    from scrcox._radio.demand import Demand
    from scrcox._runs.service import Service
    from scrcox._survey.survey import Survey

_PLACEMENT = ("anchors_km", "positions_km", "ring_index", "earth_radius_km")
# Where a fleet keeps the numbers that `from_anchors` was given. Positions give them back only to
# within rounding, and a fleet that is written and read again should be the same to the bit.
_GIVEN = "_given_sites"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Constellation(FleetQueries, Model):
    """Platforms at known positions, from `from_anchors`, `read_anchors` or a network's `sample`.

    Users are on the ground, at latitudes and longitudes that broadcast together. Each is served by
    the platform in view that the link's association chooses: by default the nearest, and of several
    equally near, the first.

    Attributes
    ----------
    anchors_km : array of shape (m, 3)
        The rings' anchors, in Earth-centred axes: x at longitude 0, and z at the North Pole.
    positions_km : array of shape (n, 3)
        The platforms.
    ring_index : array of shape (n,)
        Each platform's row of `anchors_km`.
    earth_radius_km : float
        The radius of the sphere on which the users stand.
    names : tuple of m strings, or None
        The sites' names. They are labels, so `==` does not compare them.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
    >>> link = sc.Link(min_elevation_deg=10)
    >>> fleet.coverage(0, [36.3, 40], -5, link).round(2)
    array([0.66, 0.  ])
    >>> round(fleet.survey(sc.Region.disc(0, 36.5, radius_km=100), -5, link).coverage, 1)
    0.7
    >>> fleet.advance(60, speed_m_s=25).sites().radius_km.round(3).tolist()
    [3.0, 3.0]
    >>> fleet.replace(names=["West", "East"]).write("sites.csv")
    """

    anchors_km: Floats
    positions_km: Floats
    ring_index: NDArray[np.int64]
    earth_radius_km: float = EARTH_RADIUS_KM
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        self._check("earth_radius_km", LEAST_KM, MOST_KM)
        anchors = positions.points_above_ground("anchors_km", self.anchors_km, self.earth_radius_km)
        platforms = positions.points_above_ground(
            "positions_km", self.positions_km, self.earth_radius_km
        )
        index = positions.counts("ring_index", self.ring_index, len(anchors) - 1)
        if index.shape != (len(platforms),):
            raise ValueError(
                f"ring_index must have shape ({len(platforms)},) to match positions_km, "
                f"got {index.shape}"
            )
        # Read-only copies, so that the spatial index cannot go stale.
        for name, array in zip(field_names(self), (anchors, platforms, index), strict=False):
            array.flags.writeable = False
            self._set(name, array)
        if self.names is not None:
            self._set("names", checked_names(self.names, len(anchors), "site"))

    @classmethod
    def from_anchors(
        cls,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        *,
        radius_km: ArrayLike,
        platforms_per_ring: ArrayLike,
        altitude_km: ArrayLike = 20,
        earth_radius_km: float = EARTH_RADIUS_KM,
        names: Iterable[str] | None = None,
    ) -> Self:
        """Put a ring over each site. Its platforms are evenly spaced, clockwise from due north.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Where the sites are.
        radius_km, platforms_per_ring, altitude_km : float or array
            The ring's radius, its number of platforms and its anchor's altitude: once, or for each
            site. A length that looks like metres gets a `PlausibilityWarning`.
        earth_radius_km : float
            The radius of the sphere on which the users stand.
        names : sequence of str, optional
            A name for each site.

        Returns
        -------
        Constellation
            A ring for each site, in the order given.
        """
        earth = real("earth_radius_km", earth_radius_km, LEAST_KM, MOST_KM)
        sites = ring_sites.checked_sites(
            latitude_deg, longitude_deg, radius_km, platforms_per_ring, altitude_km
        )
        anchors, platforms, index = ring_sites.lay_out(sites, earth)
        fleet = cls(
            anchors_km=anchors,
            positions_km=platforms,
            ring_index=index,
            earth_radius_km=earth,
            names=None if names is None else checked_names(names, len(anchors), "site"),
        )
        ring_sites.warn_of_metres(sites)
        vars(fleet)[_GIVEN] = tuple(sites)
        return fleet

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, by the names of their fields.

        Returns
        -------
        Constellation
            Checked as if it had been made directly.
        """
        fleet = super().replace(**changes)
        if changes.keys().isdisjoint(_PLACEMENT):
            vars(fleet)[_GIVEN] = vars(self).get(_GIVEN)
        return fleet

    def sites(self) -> pd.DataFrame:
        """Return a table with a row for each ring. It needs the `study` extra.

        Returns
        -------
        pandas.DataFrame
            The columns ``name`` (if the sites have names), ``latitude_deg``, ``longitude_deg``,
            ``radius_km``, ``platforms_per_ring`` and ``altitude_km``.
        """
        require("study", "Constellation.sites", "pandas")
        import pandas as pd

        return pd.DataFrame(site_columns(self))

    def write(self, path: PathLike) -> None:
        """Write the sites to a file that `read_anchors` reads back, whole or not at all.

        The file holds rings. If the platforms are not where `from_anchors` puts them, as after
        `advance` or `sample`, a warning says that their places on the rings are not kept.

        In CSV, a name that a spreadsheet would run, such as ``=1+1``, is written after an
        apostrophe. GeoJSON and KML keep longitudes within ±180°. A fleet on a sphere other than
        6371 km has a further column, ``earth_radius_km``, which is read back.

        Parameters
        ----------
        path : path
            Its suffix gives the format: ``.csv``, ``.geojson`` or ``.kml``.
        """
        from scrcox._sites.site_writers import write_sites

        write_sites(self, path)

    def survey(
        self,
        region: Region | Places,
        threshold_db: float,
        link: Link = PAPER_LINK,
        *,
        terrain: Terrain | None = None,
        resolution_km: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Survey:
        """Return the coverage of a region or of places, in the long run as the platforms fly.

        Each ring turns by its own uniform angle, so under a wide ring the values are far from
        those of `coverage`, which is for one moment. Each is good to 0.01.

        Parameters
        ----------
        region : Region or Places
            What to cover.
        threshold_db : float
            The SINR that counts as covered. With ``-math.inf``, to be in view is enough.
        link : Link
            Any that `coverage` takes.
        terrain : Terrain, optional
            It must hold the whole region. The mean is then good to 1e-3 at the raster's own detail,
            whatever `resolution_km` is, and each cell has the mean over its ground, with an error.
        resolution_km : float, optional
            The greatest side of a region's cells. By default the grid is fine enough for the mean
            to be good to 1e-3. The rectangle about the region may have 25 million cells, and
            each cell in the region takes about 75 bytes.
        threads : int, optional
            How many threads to use; `build_info` has the default.
        progress : bool, optional
            Whether to show progress. By default a long survey does, on a terminal or in a notebook.

        Returns
        -------
        Survey
            With the mean ``coverage``, a table ``by_site()``, and maps to ``write``.
        """
        from scrcox._survey.survey import survey_of

        warn_of_beams_in_the_sky(checked_link(link), self.positions_km, self.earth_radius_km)
        return survey_of(
            self,
            region,
            threshold_db,
            link,
            terrain=terrain,
            resolution_km=resolution_km,
            threads=threads,
            progress=progress,
        )

    def serve(
        self,
        region: Region | Places,
        demand: Demand,
        link: Link,
        *,
        terrain: Terrain | None = None,
        resolution_km: float | None = None,
        trials: int | None = None,
        rng: Rng = None,
        progress: bool | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
        threads: int | None = None,
    ) -> Service:
        """Find the share of the users of a region or of places who get the rates that they need.

        Each trial turns every ring by its own uniform angle, and draws up to 100 million active
        users. They join beams, and share them over time. A beam with no user is silent.

        Parameters
        ----------
        region : Region or Places
            Where the users are: spread by area, or by the places' weights.
        demand : Demand
            The rates, and the mean number of ``users`` who are active at once.
        link : Link
            It needs a budget and a mask, and ``activity=1``.
        terrain : Terrain, optional
            The ground, on which users stand and behind which platforms are hidden.
        resolution_km : float, optional
            The greatest side of the cells of a region's map. The share does not depend on it. By
            default the region has about 20,000 cells.
        trials, rng, progress, executor, checkpoint, threads
            As in `serve`. Every trial adds a user to every cell or place.

        Returns
        -------
        Service
            With the ``share``, its ``shortfall``, tables of loads, and maps to ``write``.

        Examples
        --------
        >>> budget = sc.LinkBudget(
        ...     tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9
        ... )
        >>> link = sc.Link(min_elevation_deg=10, serving_gain_db=20, budget=budget)
        >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
        >>> towns = sc.Places([0.1, 0.5], [36, 36.4], weight=[90_000, 10_000])
        >>> demand = sc.Demand(downlink_mbit_s=2, users=50)
        >>> round(fleet.serve(towns, demand, link, rng=1).share, 1)
        0.5
        """
        from scrcox._survey.service import service_of

        run = rng, threads, progress, executor, checkpoint
        return service_of(self, region, demand, link, terrain, resolution_km, trials, run)

    def advance(self, seconds: float, *, speed_m_s: float) -> Self:
        """Return the fleet at a later time. Platforms fly clockwise, seen from above.

        Parameters
        ----------
        seconds : float
            How much later. A negative time goes back.
        speed_m_s : float
            Every platform's speed along its ring.

        Returns
        -------
        Constellation
            The same rings, with their platforms moved.
        """
        seconds = real("seconds", seconds, -MOST_SECONDS, MOST_SECONDS)
        _, start, ahead, rate = flight_of(self, speed_m_s)
        turn = (rate * seconds)[:, None]
        moved = np.sin(turn) * ahead - 2 * np.sin(turn / 2) ** 2 * start
        return self.replace(positions_km=self.positions_km + moved)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {name: getattr(self, name) for name in field_names(self)}
        return functools.partial(type(self), **fields), (), {_GIVEN: vars(self).get(_GIVEN)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # the fields are set already, by `__reduce__`

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constellation) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _PLACEMENT
        )

    def __repr__(self) -> str:
        rings, platforms = len(self.anchors_km), len(self.positions_km)
        return f"<Constellation of {platforms:,} platforms on {rings:,} rings>"


def site_columns(fleet: Constellation) -> dict[str, Any]:
    """Return the columns of `fleet.sites()` as arrays of their own, with no need of pandas."""
    sites = vars(fleet).get(_GIVEN) or ring_sites.measured_sites(
        fleet.anchors_km, fleet.positions_km, fleet.ring_index, fleet.earth_radius_km
    )
    columns: dict[str, Any] = {} if fleet.names is None else {"name": list(fleet.names)}
    columns |= zip(ring_sites.RingSites._fields, map(np.copy, sites), strict=True)
    columns["longitude_deg"][columns["longitude_deg"] < -180] += 360  # as site files must have it
    return columns


def flight_of(fleet: Constellation, speed_m_s: float) -> positions.Flight:
    """Return how each platform moves."""
    return positions.flight(fleet.anchors_km, fleet.positions_km, fleet.ring_index, speed_m_s)


def sample_constellation(geometry: Geometry, anchor_radius: float, rng: Rng) -> Constellation:
    """Draw every ring and platform of a network."""
    points = geometry.rings * max(1, geometry.per_ring)
    if points > MOST_POINTS:
        raise ValueError(
            f"sample() needs a network of at most {MOST_POINTS:,} anchors and platforms, got "
            f"{points:.3g}; lower its density, or use simulate, which stores none"
        )
    anchors, platforms, index = draw_rings(geometry, anchor_radius, rng)
    return Constellation(
        anchors_km=anchors,
        positions_km=platforms,
        ring_index=index,
        earth_radius_km=geometry.earth_radius,
    )
