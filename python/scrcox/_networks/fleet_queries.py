"""What a fleet can be asked about users at given places."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import Floats, Values, by_name
from scrcox._base.seeds import Rng
from scrcox._engines.fleet import FleetEngine, Footing, Nearest, users_at
from scrcox._engines.terrain import Terrain, relief_for
from scrcox._engines.track import Following, Track, follow
from scrcox._flight import positions
from scrcox._radio.link import PAPER_LINK, Link, checked_link

if TYPE_CHECKING:
    from scrcox._geo.region import Places, Region
    from scrcox._networks.constellation import Constellation
    from scrcox._radio.tables import ByElevation
    from scrcox._survey.flux import Flux


class FleetQueries:
    """The methods of `Constellation` that ask what arrives at places on the ground."""

    anchors_km: Floats
    positions_km: Floats
    ring_index: NDArray[np.int64]
    earth_radius_km: float

    def nearest(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        *,
        min_elevation_deg: float | None = None,
        threads: int | None = None,
    ) -> Nearest:
        """Find each user's nearest platform in view.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Where the users are.
        min_elevation_deg : float, optional
            The least elevation that counts. 0 is the horizon, and by default any platform counts.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        Nearest
            The pair ``(index, distance_km)``.

        Examples
        --------
        >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
        >>> fleet.nearest(0, [36.3, 40], min_elevation_deg=10).index.tolist()
        [0, -1]
        """
        link = Link(min_elevation_deg=min_elevation_deg)
        return self._engine.nearest(latitude_deg, longitude_deg, link, threads)

    def flux(
        self,
        region: Region | Places,
        link: Link,
        *,
        limit_dbw_m2_mhz: float | ByElevation | None = None,
    ) -> Flux:
        """Return the power flux density that the platforms lay on a region or on places.

        It is that of one platform, with all the beams of its strongest channel on and each steered
        beam pointing at the place. It counts wherever the platform is above the level horizon, in
        free space, with no mask, terrain or other loss.

        Parameters
        ----------
        region : Region or Places
            What to protect. All of a region is searched, and not only a grid's points.
        link : Link
            It must have a budget. Its ``serving_gain_db`` counts as the platform's own gain.
        limit_dbw_m2_mhz : float or ByElevation, optional
            The most that is allowed, in dB(W/(m² MHz)), which may depend on the platform's
            elevation.

        Returns
        -------
        Flux
            With ``peak_dbw_m2_mhz`` and ``margin_db``, good to 0.1 dB, and maps to ``write``.

        References
        ----------
        The manual's page on borders.

        Examples
        --------
        >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=0, platforms_per_ring=1)
        >>> watt = sc.LinkBudget(tx_power_dbm=30, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=9)
        >>> round(fleet.flux(sc.Places(0, 36), sc.Link(budget=watt)).peak_dbw_m2_mhz, 1)
        -97.0
        """
        from scrcox._survey.flux import flux_of

        return flux_of(cast("Constellation", self), region, link, limit_dbw_m2_mhz)

    def interference(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        threads: int | None = None,
    ) -> Values:
        """Return each user's interference, averaged over fading and activity.

        This is what the fleet's own users hear. It is not the flux density in a neighbour's
        territory: it leaves out the server, and all that is below the mask. For that, use `flux`.

        Parameters
        ----------
        latitude_deg, longitude_deg, link, threads
            As in `coverage`.

        Returns
        -------
        float or array
            The sum of gain times d^-η over the interferers, with d in km. Any beam, losses and
            shadowing count too, but the transmit power does not. The server's other beams on the
            user's channel count, at the serving gain.

        Examples
        --------
        >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
        >>> f"{fleet.interference(0, 36.3, sc.Link(min_elevation_deg=10)):.1e}"
        '9.6e-04'
        """
        return self._engine.interference(latitude_deg, longitude_deg, link, threads)

    def coverage(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        terrain: Terrain | None = None,
        threads: int | None = None,
    ) -> Values:
        """Return each user's chance of an SINR above the threshold, at this moment of the flight.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Where the users are.
        threshold_db : float or array
            The SINR that a user needs. It broadcasts with the users.
        link : Link
            The default has no horizon, so set its ``min_elevation_deg``.
        terrain : Terrain, optional
            The users stand on it, and a platform behind it neither serves nor interferes. They
            must all be on its raster, and the platforms above its ground.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            A probability, exact over fading, activity, and each path's state and shadowing.

        Examples
        --------
        >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
        >>> fleet.coverage(0, [36.3, 40], -5, sc.Link(min_elevation_deg=10)).round(2)
        array([0.66, 0.  ])
        """
        *place, level = by_name(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg, threshold_db=threshold_db
        )
        footing = self._footing(terrain, place[0], place[1], link)
        return self._engine.coverage(place[0], place[1], level, link, threads, footing)

    def track(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        speed_m_s: float,
        duration_s: float,
        step_s: float,
        hysteresis_db: float = 0,
        decorrelation_s: float | None = None,
        rng: Rng = None,
        terrain: Terrain | None = None,
        threads: int | None = None,
    ) -> Track:
        """Follow users' service while the platforms fly.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Where the users stand.
        link, terrain, threads
            As in `coverage`.
        speed_m_s : float
            Every platform's speed along its ring.
        duration_s, step_s : float
            The track has every multiple of the step, from 0 to the duration.
        hysteresis_db : float
            A server is kept until it sets, or another platform beats it by this much. Under
            nearest association the powers that are compared are d^-η.
        decorrelation_s : float, optional
            Draw each path's state and shadowing, from normal processes whose correlation is
            exp(-Δt / decorrelation_s). Paths are independent, even for users at one place.
            Without it the track has mean powers, and a link that has states or shadowing gets a
            `PlausibilityWarning`.
        rng : int, SeedSequence, Generator or None
            The same seed gives the same paths, whatever the hysteresis.

        Returns
        -------
        Track
            The arrays ``time_s``, ``serving_index``, ``distance_km`` and ``sinr_db``, in which
            fast fading is averaged out, and the count ``handovers``. With a `MultiBeam` it has
            ``serving_beam`` and ``beam_changes`` too.

        Examples
        --------
        >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
        >>> flight = dict(speed_m_s=25, duration_s=3600, step_s=10)
        >>> fleet.track(0, [36.3, 36.01], **flight).handovers.tolist()
        [9, 9]
        >>> fleet.track(0, [36.3, 36.01], hysteresis_db=0.5, **flight).handovers.tolist()
        [9, 0]
        """
        flight = positions.flight(self.anchors_km, self.positions_km, self.ring_index, speed_m_s)
        following = Following(duration_s, step_s, hysteresis_db, decorrelation_s, rng)
        place = latitude_deg, longitude_deg
        footing = self._footing(terrain, *place, link, flight)
        return follow(flight, self.earth_radius_km, *place, link, following, threads, footing)

    def _footing(
        self,
        terrain: Terrain | None,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link,
        flight: positions.Flight | None = None,
    ) -> Footing | None:
        if terrain is None:
            return None
        place, earth = users_at(latitude_deg, longitude_deg, None)[:2], self.earth_radius_km
        mask_deg = checked_link(link).min_elevation_deg
        relief = relief_for(terrain, self.positions_km, earth, *place, mask_deg)
        if flight is not None:
            relief.check_laps(flight, earth)
        numbers = np.arange(place[0].size).reshape(place[0].shape)
        return Footing(relief.ground(*place, earth), numbers)

    @functools.cached_property
    def _engine(self) -> FleetEngine:
        rings = self.anchors_km, self.positions_km, self.ring_index
        headings = functools.partial(positions.headings, *rings)
        return FleetEngine(self.positions_km, self.earth_radius_km, headings)
