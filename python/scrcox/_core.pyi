from collections.abc import Sequence
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]
_Seed: TypeAlias = tuple[int, int]
_Service: TypeAlias = tuple[_Ints, _Floats, _Floats, _Floats, _Ints, _Floats]

compiler: str
openmp: bool
series_share: float
stream_version: int
sum_fraction_bits: int

def cpu_quota(root: str) -> int: ...
def default_threads() -> int: ...
def simd() -> str: ...
def simd_available() -> list[str]: ...

class Geometry:
    def __init__(
        self,
        earth_radius: float,
        height: float,
        ring_angle: float,
        rings: float,
        per_ring: float,
        poisson: bool,
        even: bool,
        fixed_rings: bool,
        shell: bool,
        anchor_altitude: float,
        /,
    ) -> None: ...
    def angle_at(self, distance: _Floats, /) -> _Floats | float: ...
    def angle_at_elevation(self, elevation: _Floats | float, /) -> _Floats | float: ...
    def half_arc(self, centre: _Floats, cap: _Floats | float, /) -> _Floats | float: ...

class Link:
    def __init__(
        self,
        exponent: float,
        serving_gain: float,
        interferer_gain: float,
        min_elevation: float | None,
        activity: float,
        noise: float,
        fading: tuple[Any, ...],
        sky: tuple[Any, ...] | None,
        strongest: bool,
        beams: tuple[Any, ...] | None,
        /,
    ) -> None: ...

def beam_gains(
    link: Link, directions: _Floats, steered_at: _Floats, single: bool, threads: int, /
) -> tuple[_Floats, _Floats]: ...

class Tier:
    def __init__(
        self, geometry: Geometry, link: Link, log_power: float, log_bias: float, spectrum: int, /
    ) -> None: ...

class Ray:
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(
        self, phase: float, step: float, first: int, weights: _Floats, gain: float, error: float, /
    ) -> None: ...

class SkyProblem:
    def __init__(
        self, tiers: Sequence[Tier], rays: Sequence[Sequence[Ray]], order: float, /
    ) -> None: ...

class Problem:
    def __init__(
        self,
        geometry: Geometry,
        link: Link,
        shape_tail: _Floats,
        left_out: float,
        order: float,
        as_printed: bool,
        /,
    ) -> None: ...

def coverage(
    problems: Sequence[Problem | SkyProblem],
    thresholds: _Floats | list[float],
    tolerance: float,
    threads: int,
    /,
) -> _Floats: ...
def coverage_by_tier(
    problem: SkyProblem, thresholds: _Floats, tolerance: float, threads: int, /
) -> _Floats: ...
def spectral_efficiency(
    problem: Problem | SkyProblem, cap: float, tolerance: float, threads: int, /
) -> tuple[float, float]: ...
def handover_rates(
    cases: list[tuple[Geometry, float | None]], tolerance: float, threads: int, /
) -> _Floats: ...
def void_at(geometry: Geometry, angles: _Floats, threads: int, /) -> _Floats: ...
def void_cut(
    geometry: Geometry, distances: _Floats, anchors: _Floats, threads: int, /
) -> _Floats: ...
def joint_cdf(
    geometry: Geometry, distances: _Floats, anchors: _Floats, threads: int, /
) -> _Floats: ...
def joint_pdf(
    geometry: Geometry, distances: _Floats, anchors: _Floats, threads: int, /
) -> _Floats: ...
def laplace(
    geometry: Geometry,
    link: Link,
    s: _Floats,
    distances: _Floats,
    anchors: _Floats,
    threads: int,
    /,
) -> _Floats: ...

class Plan:
    @property
    def work(self) -> float: ...
    def __init__(self, tiers: Sequence[Tier], /) -> None: ...
    @property
    def platforms(self) -> float: ...
    @property
    def block(self) -> int: ...

class PathSampler:
    def __init__(self, tiers: Sequence[Tier], seed: _Seed, trials: int, /) -> None: ...
    def count(self, threads: int, /) -> int: ...
    def write(
        self, threads: int, /
    ) -> tuple[
        NDArray[np.int64],
        NDArray[np.int32],
        list[NDArray[np.float32]],
        _Floats,
        list[NDArray[np.bool_]],
        NDArray[np.int8],
    ]: ...

class ServingLaw:
    def __init__(self, tail: list[float], shares: list[float], chances: list[float], /) -> None: ...

class Job:
    def __init__(
        self,
        tiers: Sequence[Tier],
        seed: _Seed,
        start: int,
        stop: int,
        laws: Sequence[Sequence[ServingLaw]],
        /,
    ) -> None: ...

def tally(
    jobs: Sequence[Job],
    thresholds: _Floats,
    conditional: bool,
    orders: Sequence[float],
    levels: Sequence[float],
    threads: int,
    /,
) -> NDArray[np.uint64]: ...
def reliability(job: Job, thresholds: _Floats, threads: int, /) -> _Floats: ...
def links(
    job: Job, threads: int, /
) -> tuple[list[_Floats], NDArray[np.bool_], NDArray[np.int8]]: ...
def constellation(
    geometry: Geometry, anchor_radius: float, seed: _Seed, /
) -> tuple[_Floats, _Floats, _Ints]: ...

class Ground: ...

class Relief:
    def __init__(
        self,
        heights: NDArray[np.float32],
        south: float,
        west: float,
        row_step: float,
        column_step: float,
        threads: int,
    ) -> None: ...
    @property
    def summit(self) -> float: ...
    def heights(self, latitude: _Floats, longitude: _Floats, /) -> _Floats: ...
    def horizons(
        self,
        earth_radius: float,
        latitude: _Floats,
        longitude: _Floats,
        azimuth: _Floats,
        threads: int,
        /,
    ) -> _Floats: ...

class Shadows(Ground):
    def __init__(
        self,
        users: Standpoints,
        latitude: _Floats,
        longitude: _Floats,
        circles: _Floats,
        least_slope: float,
        gradient: float,
        threads: int,
        /,
    ) -> None: ...
    def edges(self) -> _Floats: ...

class Sketch:
    def __init__(
        self,
        sample: Sequence[_Floats],
        footprints: Sequence[tuple[float, float, float, float, float, _Floats]],
        radio: tuple[object, ...],
        uplink: Sequence[float],
        /,
    ) -> None: ...
    def lay(self, rings: Sequence[tuple[object, ...]], tuning: Sequence[float], /) -> float: ...
    def lift(self, site: int, /) -> float: ...
    def land(self, site: int, axis: Sequence[float], /) -> float: ...
    def offer(self, site: int, axes: Sequence[Sequence[float]], /) -> _Floats: ...
    def describe(self) -> _Floats: ...

class Standpoints(Ground):
    def __init__(
        self, relief: Relief, earth_radius: float, latitude: _Floats, longitude: _Floats, /
    ) -> None: ...

_Users: TypeAlias = tuple[_Floats, _Floats, Ground | None, _Ints]

_Complexes: TypeAlias = NDArray[np.complex128]
_Tail: TypeAlias = tuple[_Floats, _Complexes, _Complexes, _Floats, _Floats]

class FleetSums:
    def __init__(self, link: Link, tails: Sequence[_Tail], precision: float, /) -> None: ...

class Tree:
    def __init__(self, positions: _Floats, earth_radius: float, threads: int, /) -> None: ...
    def serve(
        self, heading: _Floats, link: Link, users: _Users, with_others: bool, threads: int, /
    ) -> _Service: ...
    def coverage(
        self,
        heading: _Floats,
        sums: FleetSums,
        users: _Users,
        thresholds: _Floats,
        threads: int,
        /,
    ) -> _Floats: ...
    def shares(
        self,
        heading: _Floats,
        sums: FleetSums,
        users: _Users,
        thresholds: _Floats,
        threads: int,
        /,
    ) -> tuple[_Ints, _Ints, _Floats]: ...

def track(
    centre: _Floats,
    start: _Floats,
    ahead: _Floats,
    rate: _Floats,
    earth_radius: float,
    link: Link,
    users: _Users,
    times: _Floats,
    hysteresis: float,
    decorrelation: float,
    seed: _Seed,
    threads: int,
    /,
) -> _Service: ...

service_stream_version: int
service_bins: tuple[int, int]

class Radio:
    def __init__(
        self,
        link: Link,
        spectrum: int,
        downlink: tuple[object, ...],
        uplink: tuple[object, ...] | None,
        reach: float,
        /,
    ) -> None: ...

class Scene:
    def __init__(
        self,
        earth_radius: float,
        radios: Sequence[Radio],
        needed: Sequence[float],
        rate_units: Sequence[float],
        top_rate: float,
        /,
    ) -> None: ...
    def set_networks(self, geometries: Sequence[Geometry], extent: float, /) -> None: ...
    def set_fleet(self, rows: _Floats, /) -> None: ...
    def set_spots(self, columns: Sequence[_Floats], threads: int, /) -> None: ...
    def set_ground(self, ground: Ground, /) -> None: ...
    def set_gathering(self, fields: tuple[float, float, int, float, float], /) -> None: ...
    def run(
        self, key: tuple[int, int], start: int, stop: int, threads: int, /
    ) -> tuple[NDArray[np.uint64], ...]: ...
