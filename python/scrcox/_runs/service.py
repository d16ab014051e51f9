"""What serving some users found."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Protocol

from scrcox._base.files import PathLike
from scrcox._engines.service.rates import Rates
from scrcox._engines.service.scene import CAUSES, Scene
from scrcox._radio.demand import Demand
from scrcox._runs.service_work import Finished

if TYPE_CHECKING:
    import pandas as pd
    import xarray

WHY = {
    "view": "have no platform in view",
    "downlink": "would have too slow a downlink even alone",
    "uplink": "would have too slow an uplink even alone",
    "sharing": "share a beam with too many others",
}


class OnTheGround(Protocol):
    """The part of a result that only a fleet has. `_survey/service.py` has the real one."""

    def by_site(self) -> pd.DataFrame: ...
    def by_beam(self) -> pd.DataFrame: ...
    def to_xarray(self) -> xarray.Dataset: ...
    def write(self, path: PathLike, title: object, colour_range: object) -> None: ...


class Service:
    """How well some users are served. It comes from `serve` or `Constellation.serve`.

    Every value is for one more user, drawn like the others and added to them.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> link = sc.Link(min_elevation_deg=10, budget=budget, antenna=sc.MultiBeam.hibs())
    >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
    >>> demand = sc.Demand(downlink_mbit_s=1, users=100)
    >>> service = fleet.serve(sc.Region.disc(0, 36, radius_km=120), demand, link, rng=1)
    >>> round(service.share, 1), service.standard_error <= 0.002, service.trials > 99, service.seed
    (0.6, True, True, 1)
    >>> round(service.shortfall["view"], 2), round(service.downlink.mean_mbit_s), service.uplink
    (0.19, 2, None)
    >>> round(service.by_site().users[0], -1), len(service.by_beam())
    (np.float64(80.0), 7)
    >>> service.to_xarray().service.dims
    ('latitude_deg', 'longitude_deg')
    >>> service.write("service.csv")
    """

    def __init__(
        self, scene: Scene, finished: Finished, seed: int, ground: OnTheGround | None = None
    ) -> None:
        sums, self._trials = finished
        self._seed, self._ground, self._demand = seed, ground, scene.demand
        self._share, *self._lost = sums.outcomes().tolist()
        self._error = sums.standard_error(self._trials)
        means = (sums.mean_rates(self._trials) * scene.top_rate).tolist()
        histograms = sums.histograms.reshape(1 + scene.has_uplink, 2, -1)
        self._rates = [
            Rates(*way) for way in zip(histograms, scene.rate_units, means, strict=False)
        ]

    @property
    def share(self) -> float:
        """The chance of having a platform in view, and both of the demand's rates."""
        return float(self._share)

    @property
    def standard_error(self) -> float:
        """That of the share, from its spread over the trials. With one trial it is 0.5."""
        return self._error

    @property
    def shortfall(self) -> dict[str, float]:
        """The rest of the users, by their first cause. It adds up to ``1 - share``.

        - ``"view"``: no platform is in view. Add aircraft.
        - ``"downlink"``, ``"uplink"``: that rate would be too low even with the beam to oneself.
          Add power or gain, or take away interference.
        - ``"sharing"``: the beam has too many other users. Add bandwidth, beams or aircraft.
        """
        return dict(zip(CAUSES, self._lost, strict=True))

    @property
    def trials(self) -> int:
        """How many times the platforms and the users were drawn."""
        return self._trials

    @property
    def seed(self) -> int:
        """The `rng` that repeats this run."""
        return self._seed

    @property
    def downlink(self) -> Rates:
        """The SINR and the rate from the platform."""
        return self._rates[0]

    @property
    def uplink(self) -> Rates | None:
        """The same toward the platform, or None if the link has no uplink."""
        return self._rates[1] if len(self._rates) > 1 else None

    def _of_a_fleet(self, call: str) -> OnTheGround:
        if self._ground is None:
            raise ValueError(
                f"{call} is for the result of fleet.serve, and this is of a random network, which "
                "has no sites or map; use share, shortfall, downlink and uplink, or sc.plot.service"
            )
        return self._ground

    def by_site(self) -> pd.DataFrame:
        """Return the load on each site of a fleet. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each ring. After its ``name`` (if any), ``latitude_deg`` and
            ``longitude_deg`` come:

            - ``users``: the mean number on its beams.
            - ``time_on``: the share of time for which a beam has a user, averaged over its beams.
            - ``downlink_mbit_s``, and ``uplink_mbit_s`` if there is an uplink: the mean sum of its
              users' rates, whether or not they reach the demand.
        """
        return self._of_a_fleet("by_site").by_site()

    def by_beam(self) -> pd.DataFrame:
        """Return the load on each beam of a fleet. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each beam of each platform, with the indices ``site``, ``platform`` and
            ``beam``, the site's ``name`` (if any), the ``channel``, and the loads of `by_site`.
        """
        return self._of_a_fleet("by_beam").by_beam()

    def to_xarray(self) -> xarray.Dataset:
        """Return a fleet's chance of service in every cell or place, with the assumptions.

        Returns
        -------
        xarray.Dataset
            ``service`` and its ``standard_error``, laid out as `Survey.to_xarray` lays out
            coverage. A cell's value is the mean over its part of the region.
        """
        return self._of_a_fleet("to_xarray").to_xarray()

    def write(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        colour_range: tuple[float, float] | None = None,
    ) -> None:
        """Write a fleet's map or its values, whole or not at all.

        Parameters
        ----------
        path : path
            Its suffix gives the format, as for `Survey.write`.
        title : str, optional
            Of a picture or a page.
        colour_range : pair of floats, optional
            The values at the ends of its colours, such as (0.8, 1).
        """
        self._of_a_fleet("write").write(path, title, colour_range)

    def _describe(self) -> tuple[Demand, Any]:
        return self._demand, self._ground

    def __repr__(self) -> str:
        digits = min(max(1 - math.floor(math.log10(self._error or 1e-2)), 1), 6)
        lost = ", ".join(f"{cause} {share:.3f}" for cause, share in self.shortfall.items() if share)
        return (
            f"<Service: share {self._share:.{digits}f} ± {self._error:.{digits}f} from "
            f"{self._trials:,} trials; shortfall: {lost or 'none'}>"
        )
