"""The SINR and the rate that one more user gets in one direction."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import Floats, Values, reals, unwrapped
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._engines.service.scene import Counts

_BIN_BITS, _OCTAVES = _core.service_bins


class _Law:
    """The law of a quantity that may be 0, from its histogram. It is uniform within a bin."""

    def __init__(self, counts: Counts, unit: float = 1.0) -> None:
        bins = np.flatnonzero(counts[1:])
        octave, step = np.divmod(bins, 2**_BIN_BITS)
        self._width = np.ldexp(unit, octave - _OCTAVES - _BIN_BITS)
        self._low = self._width * (2**_BIN_BITS + step)
        # The chance of a value in each bin that has any, or a higher one. The last is 0.
        self._from = np.append(np.cumsum(counts[1:][bins][::-1])[::-1], 0) / float(counts.sum())

    def at_least(self, value: Floats) -> Floats:
        """Return the chance of a value this high that is not 0."""
        if not len(self._low):
            return np.zeros(value.shape)
        at = np.maximum(np.searchsorted(self._low, value, side="right") - 1, 0)
        across = np.clip((np.minimum(value, 1e200) - self._low[at]) / self._width[at], 0, 1)
        return np.asarray(self._from[at] * (1 - across) + self._from[at + 1] * across)

    def percentile(self, q: ArrayLike) -> Floats:
        """Return the value that q percent do not pass."""
        percent = reals("q", q, 0, 100)
        if 0.5 <= (highest := float(percent.max(initial=0))) < 1:
            reason = f"is a percentage; if that is a share, use {100 * highest:g}"
            warn_of_slips([Slip("q", highest, reason)])
        above = 1 - percent / 100
        if not len(self._low):
            return np.zeros(above.shape)
        at = np.maximum(np.searchsorted(-self._from, -above) - 1, 0)
        mass = np.maximum(self._from[at] - self._from[at + 1], 1e-300)
        value = self._low[at] + self._width[at] * np.clip((self._from[at] - above) / mass, 0, 1)
        return np.where((above >= self._from[0]) & (self._from[0] < 1), 0.0, value)


class Rates:
    """The SINR and the rate of one more user in one direction: ``service.downlink`` or ``uplink``.

    A user with no platform in view counts too, with an SINR of minus infinity and a rate of 0.
    Values are resolved to 0.009 dB, or 0.2%, between -120 and 120 dB.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> link = sc.Link(min_elevation_deg=10, serving_gain_db=20, budget=budget)
    >>> network = sc.PoissonShell(platforms_per_km2=1e-4, altitude_km=20)
    >>> demand = sc.Demand(downlink_mbit_s=5, users_per_km2=1e-3)
    >>> rates = sc.serve(network, demand, link, rng=1).downlink
    >>> round(rates.coverage(10), 1), round(rates.share(5), 1), round(rates.mean_mbit_s)
    (0.8, 0.5, 6)
    >>> 16 < rates.percentile_db(50) < 17, rates.percentile_mbit_s([1, 50]).round()
    (True, array([0., 5.]))
    """

    def __init__(self, histograms: Counts, rate_unit: float, mean_mbit_s: float) -> None:
        self._sinr, self._rate = _Law(histograms[0]), _Law(histograms[1], rate_unit)
        self._mean = mean_mbit_s

    @property
    def mean_mbit_s(self) -> float:
        """The mean rate."""
        return self._mean

    def coverage(self, threshold_db: ArrayLike) -> Values:
        """Return the chance of an SINR above a threshold.

        Parameters
        ----------
        threshold_db : float or array
            The SINR that a user needs. At ``-math.inf``, to have a platform in view is enough.

        Returns
        -------
        float or array
            A probability.
        """
        decibels = np.minimum(reals("threshold_db", threshold_db), 2000)
        return unwrapped(self._sinr.at_least(np.asarray(10 ** (decibels / 10))))

    def share(self, mbit_s: ArrayLike) -> Values:
        """Return the chance of at least some rate, which is also called the rate coverage.

        Parameters
        ----------
        mbit_s : float or array
            The rate that a user needs, in this direction alone.

        Returns
        -------
        float or array
            A probability.
        """
        rate = reals("mbit_s", mbit_s, 0)
        return unwrapped(np.where(rate > 0, self._rate.at_least(rate), 1.0))

    def percentile_db(self, q: ArrayLike) -> Values:
        """Return the SINR that some percentage of users do not pass.

        Parameters
        ----------
        q : float or array
            From 0 to 100. The median is 50, and the edge of a cell is often taken as 5.

        Returns
        -------
        float or array
            In dB. It is minus infinity among those who have no platform in view.
        """
        with np.errstate(divide="ignore"):
            return unwrapped(10 * np.log10(self._sinr.percentile(q)))

    def percentile_mbit_s(self, q: ArrayLike) -> Values:
        """Return the rate that some percentage of users do not pass.

        Parameters
        ----------
        q : float or array
            From 0 to 100.

        Returns
        -------
        float or array
            In Mbit/s.
        """
        return unwrapped(self._rate.percentile(q))

    def __repr__(self) -> str:
        rates = ", ".join(f"{rate:.3g}" for rate in self.percentile_mbit_s([5, 50, 95]))
        return f"<Rates: mean {self._mean:.3g} Mbit/s; {rates} at 5, 50 and 95%>"
