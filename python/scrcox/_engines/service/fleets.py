"""Trials of a fleet whose rings each turn by a uniform angle."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scrcox import _core
from scrcox._base.checks import Floats
from scrcox._engines.relief import Relief
from scrcox._engines.service.radios import Station, check_link
from scrcox._engines.service.scene import MOST_USERS, Scene, Size, Spots
from scrcox._flight.positions import Flight, lengths
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link, warn_of_beams_past_horizon

_DEEPEST_KM = 12  # no terrain puts a user lower, from where a platform is seen farthest
_USUAL_ALTITUDE_KM = 20  # for a fleet with no platforms, where any would do

# A trial probes every spot. Heavy spots get more probes, of about this many in all. The numbers set
# the speed and no mean, and are fitted to the least time for one standard error.
_FEWEST_PROBES, _PROBES_A_BEAM, _MOST_PROBES = 256, 8, 2**20
_PROBES_A_USER, _MOST_FOR_USERS, _PROBES_A_SPOT = 0.5, 65_536, 0.25


def checked_users(demand: Demand) -> float:
    """Return the mean number of users, or refuse a demand that is for a random network."""
    if demand.users is None:
        density = demand.users_per_km2
        got = "none" if density is None else f"users_per_km2={density:g}, which is for a network"
        raise ValueError(
            f"demand must have users for a fleet, got {got}; give the number who are active at "
            "once in the whole region"
        )
    if demand.spread_km is not None:
        raise ValueError(
            f"spread_km={demand.spread_km:g} is for a random network; for a fleet leave it out, "
            "and say where the users are with weighted Places"
        )
    if demand.users > MOST_USERS:
        raise ValueError(
            f"users must be at most {MOST_USERS:,}, got {demand.users:.12g}; it counts only those "
            "who are active at once"
        )
    return demand.users


class FleetScene(Scene):
    """A fleet over some spots, of which `users` and `probes` are worked out here from the weights.

    With a relief the spots must be points, and their users stand on it.
    """

    def __init__(
        self,
        flight: Flight,
        ring_index: NDArray[np.int64],
        earth_radius_km: float,
        spots: Spots,
        demand: Demand,
        link: Link,
        relief: Relief | None = None,
    ) -> None:
        check_link(link)
        users, earth = checked_users(demand), earth_radius_km
        radii = lengths(flight.centre + flight.start)
        radii = radii if len(radii) else np.array([earth + _USUAL_ALTITUDE_KM])
        warn_of_beams_past_horizon(link, float(radii.max()) - earth, earth)
        mask = math.radians(link.min_elevation_deg or 0)
        lowest = earth - (0 if relief is None else _DEEPEST_KM)
        reach = max(math.acos(lowest * math.cos(mask) / radii.max()) - mask, 0) + 1e-7
        station = Station(link, float(radii.min()) - earth, reach)
        super().__init__([station], demand, earth)

        # A platform that hovers has no direction of flight, whatever rounding has left it.
        ahead = flight.ahead * (flight.rate > 0)[:, None]
        self._platforms: Floats = np.column_stack([flight.centre, flight.start, ahead, ring_index])
        beams, weight = len(ring_index) * station.beams, np.asarray(spots.weight)
        shifts = 1 if spots.shift is None else int(np.max(spots.shift)) + 1
        wanted = max(
            _FEWEST_PROBES,
            _PROBES_A_BEAM * beams,
            min(_PROBES_A_USER * users, _MOST_FOR_USERS),
            _PROBES_A_SPOT * len(weight) / shifts,
        )
        probes = np.maximum(np.round(min(wanted, _MOST_PROBES) * weight), 1).astype(np.int32)
        self._spots = spots._replace(users=users / shifts * weight, probes=probes)
        self._relief = relief
        self._kept: _core.Scene | None = None
        in_view = station.beams * min(len(ring_index), 4)  # a usual overlap
        places = int(np.max(spots.place)) + 1 if spots.place is not None else 0
        self.size = Size(users, int(probes.sum()) / shifts, beams, in_view, len(weight), places)

    def digests(self) -> dict[str, str]:
        """Sum up the fleet and the ground, so that a checkpoint can tell whose it is."""
        spots = self._spots._replace(users=None, probes=None)  # type: ignore[arg-type]
        parts = {"fleet": [self._platforms], "region": spots.columns()}
        digests = {
            name: hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:16]
            for name, arrays in parts.items()
        }
        if self._relief is not None:
            mask = self.stations[0].link.min_elevation_deg
            digests["terrain"] = self._relief.digest(*spots[:2], mask)
        return digests

    def _lay_out(self, core: _core.Scene, threads: int) -> None:
        core.set_fleet(self._platforms)
        core.set_spots(self._spots.columns(), threads)
        if self._relief is not None:
            core.set_ground(self._relief.ground(*self._spots[:2], self.earth_radius_km))

    def _converted(self, threads: int) -> _core.Scene:
        # Ordering many places takes as long as several trials, so it is done once in each process.
        self._kept = self._kept or super()._converted(threads)
        return self._kept

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}
