"""The power of flying a ring."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, Values, reals, unwrapped
from scrcox._base.model import Model
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._flight.atmosphere import GRAVITY, SOUND_M_S

MOST_SPEED = 1e6  # m/s


@dataclasses.dataclass(frozen=True, kw_only=True)
class Aircraft(Model):
    """A fixed-wing platform in a steady banked turn.

    Parameters
    ----------
    speed_m_s : float
        The airspeed V.
    level_power_w : float
        The power of straight and level flight at that speed.
    induced_fraction : float
        The share of that power which is induced drag, and so grows in a turn. The paper has 1.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Lemma 4.

    Examples
    --------
    >>> aircraft = sc.Aircraft(speed_m_s=30, level_power_w=1000)
    >>> round(aircraft.power_w(0.2)), round(aircraft.bank_angle_deg(0.2), 1)
    (1211, 24.6)
    >>> round(aircraft.load_factor(0.2), 2)
    1.1
    """

    speed_m_s: float
    level_power_w: float = 1.0
    induced_fraction: float = 1.0

    def __post_init__(self) -> None:
        self._check("speed_m_s", 0, MOST_SPEED)
        self._check("level_power_w", 0, above=True)
        self._check("induced_fraction", 0, 1)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        return speed_slips(self.speed_m_s)

    def power_w(self, radius_km: ArrayLike) -> Values:
        """Return the power of flying a ring.

        Parameters
        ----------
        radius_km : float or array
            The ring's radius.

        Returns
        -------
        float or array
            In watts. It is infinite at radius 0.
        """
        return unwrapped(self.level_power_w * (1 + turn_penalty(self, radius_km)))

    def bank_angle_deg(self, radius_km: ArrayLike) -> Values:
        """Return the angle at which the aircraft banks to hold a ring.

        Parameters
        ----------
        radius_km : float or array
            The ring's radius.

        Returns
        -------
        float or array
            In degrees from level.
        """
        return unwrapped(np.degrees(np.arctan(_turn(self, radius_km))))

    def load_factor(self, radius_km: ArrayLike) -> Values:
        """Return lift over weight on a ring.

        Parameters
        ----------
        radius_km : float or array
            The ring's radius.

        Returns
        -------
        float or array
            1 in straight flight, and more in a turn.
        """
        return unwrapped(np.hypot(1, _turn(self, radius_km)))


def speed_slips(speed: float) -> Iterator[Slip]:
    """Find an airspeed that is faster than sound."""
    if speed > SOUND_M_S:
        yield Slip("speed_m_s", speed, f"is supersonic; if that is in km/h, use {speed / 3.6:.3g}")


def _turn(aircraft: Aircraft, radius_km: ArrayLike) -> Floats:
    """Return the centripetal acceleration in units of g."""
    radius = np.abs(reals("radius_km", radius_km, 0))
    if aircraft.speed_m_s**2 == 0:
        return np.zeros_like(radius)
    with np.errstate(divide="ignore", over="ignore"):
        return aircraft.speed_m_s**2 / (GRAVITY * 1e3 * radius)


def turn_penalty(aircraft: Aircraft, radius_km: ArrayLike) -> Floats:
    """Return the extra power of the turn, as a share of level power."""
    turn = _turn(aircraft, radius_km)
    if aircraft.induced_fraction == 0:
        return np.zeros_like(turn)
    with np.errstate(over="ignore"):
        return aircraft.induced_fraction * turn**2


def power_slope(aircraft: Aircraft, radius_km: ArrayLike) -> Floats:
    """Return d ln(power) / d ln(radius)."""
    penalty = turn_penalty(aircraft, radius_km)
    return -2 * penalty / (1 + penalty)
