"""The density of air in the U.S. Standard Atmosphere of 1976."""

import numpy as np

from scrcox._base.checks import Floats

GRAVITY = 9.80665  # m/s²
TOP_KM = 86.0  # the standard's layers end here
SOUND_M_S = 295.0  # the speed of sound in the lower stratosphere

# The standard's own constants, some of which differ from today's.
_EARTH_KM = 6356.766
_GAS_CONSTANT = 8314.32 / 28.9644  # of air, in J/(kg K)
_SEA_LEVEL_K, _SEA_LEVEL_PA = 288.15, 101_325.0
_BASES_KM = np.array([0.0, 11, 20, 32, 47, 51, 71])  # in geopotential height
_KELVIN_PER_KM = np.array([-6.5, 0, 1, 2.8, 0, -2.8, -2])


def _log_pressure_drop(base_k: Floats, kelvin_per_km: Floats, rise_km: Floats) -> Floats:
    """Integrate the hydrostatic equation up through part of one layer."""
    level = kelvin_per_km == 0
    warming = np.log1p(kelvin_per_km * rise_km / base_k) / np.where(level, 1, kelvin_per_km)
    return 1e3 * GRAVITY / _GAS_CONSTANT * np.where(level, rise_km / base_k, warming)


_DEPTHS_KM = np.diff(_BASES_KM)
_BASES_K = _SEA_LEVEL_K + np.append(0, np.cumsum(_KELVIN_PER_KM[:-1] * _DEPTHS_KM))
_DROPS = np.append(0, np.cumsum(_log_pressure_drop(_BASES_K[:-1], _KELVIN_PER_KM[:-1], _DEPTHS_KM)))


def air_density(altitude_km: Floats | float) -> Floats:
    """Return the density in kg/m³, at geometric altitudes from 0 to `TOP_KM`."""
    height = _EARTH_KM * altitude_km / (_EARTH_KM + altitude_km)
    layer = np.searchsorted(_BASES_KM, height, side="right") - 1
    base_k, slope, rise = _BASES_K[layer], _KELVIN_PER_KM[layer], height - _BASES_KM[layer]
    pressure = _SEA_LEVEL_PA * np.exp(-_DROPS[layer] - _log_pressure_drop(base_k, slope, rise))
    return np.asarray(pressure / (_GAS_CONSTANT * (base_k + slope * rise)))
