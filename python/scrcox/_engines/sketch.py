"""A sketch of a fleet's service, on which a search can try many positions. See cpp/placement/."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scrcox import _core
from scrcox._base.checks import Floats, instance
from scrcox._base.decibels import OCTAVES_PER_DB, db_to_linear
from scrcox._base.model import description_of
from scrcox._engines.relief import Relief
from scrcox._flight.positions import degrees_of, local_axes
from scrcox._flight.ring_sites import RingSites
from scrcox._radio.beam_layout import Beams, direction
from scrcox._radio.budget import LinkBudget, noise_power_dbm, thermal_noise_dbm
from scrcox._radio.demand import Demand, RateMap
from scrcox._radio.fading import FadingKind, FadingLaw
from scrcox._radio.link import Link, sky_of

BLOCK, LOOKS = 16, 8  # as in sketch.hpp
_SIDE = 256  # cells across a footprint: under 1° apart at the nadir
_SECTORS = 24  # of a user's horizon
_USEFUL_DB = 15  # below the antenna's best, past which a site is of little use
_MOST_RATIO = 1e6  # of interference to signal, in a beam's null


class Tuning(NamedTuple):
    """Factors on the interference each way and on the load, and a blur from 0 to 1."""

    down: float = 1
    up: float = 1
    load: float = 1
    blur: float = 0


def _fading_powers(law: FadingLaw, count: int, random: np.random.Generator) -> Floats:
    if law.kind is FadingKind.NONE:
        return np.ones(count)
    if law.kind is FadingKind.NAKAGAMI:
        return random.gamma(law.m, law.scale, count)
    direct = law.direct * random.gamma(law.m, 1 / law.m, count)
    return law.scale * random.gamma(1 + random.poisson(direct))


def _beam_columns(beams: Beams, tilt_deg: Floats, turn_deg: Floats) -> list[Floats]:
    """Return the best gain in dB, two sums over it, and the numbers of the best two beams.

    The sums are of the other beams on its channel, and of all the beams on a mean channel.
    """
    toward = direction(tilt_deg, turn_deg)
    channel = np.unique([aim.channel for aim in beams.aims], return_inverse=True)[1]
    # For each channel: the sum, the best gain, what that adds to the sum, and the second best.
    sums, best, own, second, beam, runner_up = np.zeros((6, channel.max() + 1, *tilt_deg.shape))
    for number, (aim, c) in enumerate(zip(beams.aims, channel, strict=True)):
        pattern, gain = beams.patterns[aim.pattern], 10 ** (beams.gain_db(number, *toward) / 10)
        # Steered at someone else, an array gives one element's gain on average.
        stray = gain / (pattern.rows * pattern.columns if pattern.steered else 1)
        sums[c] += stray
        first, placed = gain > best[c], gain > second[c]
        second[c, placed] = np.minimum(gain, best[c])[placed]
        runner_up[c, placed] = np.where(first, beam[c], number)[placed]
        best[c, first], own[c, first], beam[c, first] = gain[first], stray[first], number
    columns = np.array([best + 1e-300, sums - own, beam + 1024 * runner_up])
    gain, leak, both = np.take_along_axis(columns, best.argmax(axis=0)[None, None], axis=1)[:, 0]
    return [10 * np.log10(gain), leak / gain, np.minimum(sums.mean(0) / gain, _MOST_RATIO), both]


class Footprint:
    """What a platform at one altitude gives on the ground. Lengths are angles at the centre."""

    def __init__(self, link: Link, altitude_km: float, earth_km: float) -> None:
        channel, sky, height = description_of(link), sky_of(link), earth_km + altitude_km
        mask, knee = channel.min_elevation or 0.0, 2 * altitude_km / height
        self.reach = math.acos(earth_km * math.cos(mask) / height) - mask
        scale = (_SIDE / 2 - 1) * (1 + knee / math.sin(self.reach))
        ahead, right = (np.indices((_SIDE, _SIDE)) + 0.5 - _SIDE / 2) / scale
        out = np.minimum(np.hypot(ahead, right), (_SIDE / 2 - 1) / scale)
        angle = np.arcsin(knee * out / (1 - out))
        up, along = height * np.cos(angle) - earth_km, height * np.sin(angle)
        elevation = np.maximum(np.degrees(np.arctan2(up, along)), 0)
        tilt = 90 - elevation - np.degrees(angle)

        gain_db, leak, total, beam = sky.beam_db.at(tilt), 0 * up, 1 + 0 * up, 0 * up
        if channel.beams is not None:
            turn = np.degrees(np.arctan2(right, ahead))
            gain_db, leak, total, beam = _beam_columns(channel.beams, tilt, turn)
        snr_db = gain_db + link.serving_gain_db - 10 * math.log10(channel.noise)
        snr_db -= sky.extra_loss_db.at(elevation)
        states, decades = (sky.states[0], sky.states[-1]), np.log10(np.hypot(up, along))
        levels = [snr_db - s.loss_db.at(elevation) - 10 * s.exponent * decades for s in states]
        in_db = np.array([*levels, *(state.shadowing_db.at(elevation) for state in states)])
        top = db_to_linear(link.interferer_gain_db - link.serving_gain_db)
        total *= top
        top /= len({aim.channel for aim in channel.beams.aims}) if channel.beams else 1
        columns = [*in_db * OCTAVES_PER_DB, sky.line_of_sight.at(elevation), leak, total, beam]
        self.for_the_core = altitude_km, self.reach, knee, scale, top, np.stack(columns, axis=-1)
        self.useful = float(angle[gain_db > gain_db.max() - _USEFUL_DB].max())


def _way(rates: RateMap, needed: float, slot_mhz: float, band_mhz: float) -> tuple[float, ...]:
    if needed == 0:
        return 0, 0, 0
    most = db_to_linear(min(rates.max_sinr_db, 300))
    least = 2 ** min(needed / slot_mhz / rates.attenuation, 100) - 1
    least = max(least, db_to_linear(rates.min_sinr_db), 1e-30)
    return least if least <= most else 1e30, most, min(band_mhz * rates.attenuation / needed, 1e9)


def _ways(link: Link, demand: Demand) -> tuple[tuple[tuple[float, ...], ...], list[float]]:
    """Return both ways, and the uplink's gain, target, compensation and share of the band."""
    budget = instance("budget", link.budget, LinkBudget, "a LinkBudget")
    band, up = budget.bandwidth_mhz, link.uplink
    down = _way(link.rate_map or RateMap.downlink(), demand.downlink_mbit_s, band, band)
    if up is None:
        return (down, (0, 0, 0)), [0, 0, 0, 0]
    unit_db = noise_power_dbm(budget) - budget.tx_power_dbm  # the gain of a path whose SNR is 1
    gain_db = up.tx_power_dbm + unit_db - thermal_noise_dbm(up.bandwidth_mhz, up.noise_figure_db)
    control = [0.0, 0.0]
    if up.target_dbm is not None:
        target_db = up.target_dbm - up.compensation * unit_db - up.tx_power_dbm
        control = [target_db * OCTAVES_PER_DB, up.compensation]
    way = _way(up.rate_map or RateMap.uplink(), demand.uplink_mbit_s, up.bandwidth_mhz, band)
    return (down, way), [gain_db * OCTAVES_PER_DB, *control, up.bandwidth_mhz / band]


def moments_for(link: Link, radius_km: float, altitude_km: float) -> int:
    """Return `LOOKS` if a town passes from beam to beam during a lap, and otherwise 1."""
    beams = description_of(link).beams
    count, turns = (1, False) if beams is None else (len(beams.aims), beams.turns_with_aircraft)
    return LOOKS if radius_km * math.sqrt(count) > (0 if turns else altitude_km / 2) else 1


class Sketch:
    """Some kept rings and any number of new ones, over a sample of users.

    The users are unit vectors, with neighbours together, in a multiple of ``BLOCK * LOOKS``. The
    last of `rings` stands for the new ones. Sites are numbered from the first new one.
    """

    def __init__(
        self,
        users: Floats,
        demand: Demand,
        link: Link,
        rings: RingSites,
        earth_km: float,
        relief: Relief | None,
        random: np.random.Generator,
    ) -> None:
        # Neighbours are dealt to the looks in turn, so that each look has a fair sample.
        self.users = users.reshape(-1, BLOCK, LOOKS, 3).swapaxes(1, 2).reshape(-1, 3)
        self._rings, self._random, count = rings, random, len(users)
        # A kept ring's altitude counts to 5% of the new ones', which keeps the footprints few.
        steps = np.round(20 * np.log(rings.altitude_km / rings.altitude_km[-1]))
        steps, self._print_of = np.unique(steps, return_inverse=True)
        prints = [Footprint(link, h, earth_km) for h in rings.altitude_km[-1] * np.exp(steps / 20)]
        self.useful = prints[self._print_of[-1]].useful + rings.radius_km[-1] / earth_km

        height_km, horizon = np.zeros(count), np.empty(0)
        if relief is not None:
            spots, which = np.unique(self.users, axis=0, return_inverse=True)
            latitude, longitude = degrees_of(spots)
            height_km = np.nan_to_num(relief.height_m(latitude, longitude))[which.ravel()] / 1e3
            azimuth = np.arange(0.5, _SECTORS) * 360 / _SECTORS
            rays = np.broadcast_arrays(latitude[:, None], longitude[:, None], azimuth)
            horizon = np.tan(np.radians(relief.horizon_deg(rays[0], rays[1], rays[2], 0)))[which]
        states, channel = sky_of(link).states, description_of(link)
        fading = [_fading_powers(states[i].fading, count, random) for i in (0, 0, -1, -1)]
        draws = np.tile(random.normal(size=count), 2), np.tile(random.random(count), 2)
        ways, uplink = _ways(link, demand)
        radio = (
            earth_km,
            math.tan(channel.min_elevation or 0),
            demand.users,
            1 if channel.beams is None else len(channel.beams.aims),
            moments_for(link, rings.radius_km[-1], rings.altitude_km[-1]),
            channel.strongest,
            channel.beams is not None and channel.beams.turns_with_aircraft,
            *ways,
        )
        sample = [*self.users.T, height_km, horizon, *fading, *draws]
        self._core = _core.Sketch(sample, [each.for_the_core for each in prints], radio, uplink)
        self._kept = local_axes(rings.latitude_deg, rings.longitude_deg)[2][:-1]

    def lay(self, sites: Floats, tuning: Tuning, seed: int) -> float:
        """Start again with these sites, and the paths of a seed. Return the share served."""
        axes, random = np.concatenate([self._kept, sites]), np.random.default_rng(seed)
        kind, luck = (
            np.minimum(np.arange(len(axes)), len(self._kept)),
            random.random((len(axes), 2)),
        )
        columns = (
            axes,
            self._rings.radius_km[kind],
            luck[:, 0],
            self._rings.platforms_per_ring[kind],
            self._print_of[kind],
            (luck[:, 1] * len(self.users)).astype(int),
        )
        return self._core.lay(list(zip(*(each.tolist() for each in columns), strict=True)), tuning)

    def lift(self, site: int) -> float:
        """Take a site out of the sky, and return the share that is served without it."""
        return self._core.lift(len(self._kept) + site)

    def offer(self, site: int, positions: Floats) -> Floats:
        """Return the share that would be served with a lifted site at each position."""
        return self._core.offer(len(self._kept) + site, positions.tolist())

    def land(self, site: int, position: Floats) -> float:
        """Put a lifted site at a position, and return the share that is served."""
        return self._core.land(len(self._kept) + site, position.tolist())

    def outcomes(self) -> Floats:
        """Return three rows: each user's chance of service, and its SINR down and up."""
        return self._core.describe()
