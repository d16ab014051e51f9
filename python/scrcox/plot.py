"""Matplotlib helpers, from the ``plot`` extra. Each draws on `ax` or new axes, and returns it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base import checks as _checks
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng
from scrcox._design import best_radius as _best_radius
from scrcox._design.tier_shares import shares_by_tier
from scrcox._engines import exact as _exact
from scrcox._engines.case import case_of
from scrcox._engines.distances import DistanceLaw
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network
from scrcox._maps import beam_picture as _beam_picture
from scrcox._maps import drawing as _drawing
from scrcox._maps import globe as _globe
from scrcox._maps import map_picture as _map_picture
from scrcox._maps.look import checked_look
from scrcox._maps.rate_curves import draw_rates
from scrcox._maps.tier_picture import draw_tiers
from scrcox._networks.constellation import Constellation
from scrcox._networks.tiers import Tiers
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._runs import simulate as _simulate
from scrcox._runs.service import Service
from scrcox._survey.service import fleet_service_of
from scrcox._survey.survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "beams",
    "constellation",
    "coverage",
    "distance_law",
    "efficiency",
    "service",
    "survey",
    "tiers",
]


def coverage(
    network: Network,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    trials: int | None = None,
    rng: Rng = None,
    label: str | None = None,
    ax: Axes | None = None,
    threads: int | None = None,
) -> Axes:
    """Draw coverage against the threshold.

    Parameters
    ----------
    network, link, threads
        As in `scrcox.coverage`.
    threshold_db : array
        At least two values. The curve runs from the least to the greatest.
    trials : int, optional
        If given, add a simulated point and its 95% interval at each threshold. A model with no
        exact coverage needs this, and its curve is then simulated too.
    rng : int, SeedSequence, Generator or None
        The seed of those trials.
    label : str, optional
        The curve's name in the legend.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> ax = sc.plot.coverage(network, range(-30, 11, 5), trials=1000, label="No horizon")
    >>> ax.figure.savefig("coverage.png")
    """
    limit = _checks.FINITE
    marks = np.unique(_checks.reals("threshold_db", threshold_db, -limit, limit))
    if marks.size < 2:
        raise ValueError(f"threshold_db must have at least two values to draw, got {marks.size}")
    smooth = np.union1d(marks, np.linspace(marks[0], marks[-1], 101))
    case = case_of(network, link)
    if trials is None:
        _exact.require_exact(case, "use trials=100_000 or so, to draw simulated coverage")
        values = _exact.coverage(network, smooth, link, threads=threads)
    else:
        # A whole curve of counts costs little more than one point.
        run = _simulate.simulate(network, smooth, link, trials=trials, rng=rng, threads=threads)
        exact = _exact.why_not_exact(case) is None
        values = _exact.coverage(network, smooth, link, threads=threads) if exact else run.coverage
    ax = _drawing.flat_axes(ax)
    (line,) = ax.plot(smooth, values, label=label)
    if trials is not None:
        at, (low, high) = np.searchsorted(smooth, marks), run.interval()
        _drawing.points(ax, marks, run.coverage[at], (low[at], high[at]), line.get_color())
    return _drawing.finish(ax, "SINR threshold (dB)", "Coverage probability")


def distance_law(
    law: DistanceLaw,
    *,
    samples_km: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the CDF of a distance.

    Parameters
    ----------
    law : DistanceLaw
        Such as ``network.nearest_platform``.
    samples_km : array, optional
        Simulated distances, such as a field of `scrcox.sample_links`, to draw as points.
    label : str, optional
        The curve's name in the legend.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> samples = sc.sample_links(network, trials=1000).serving_distance_km
    >>> ax = sc.plot.distance_law(network.nearest_platform, samples_km=samples)
    """
    _checks.instance("law", law, DistanceLaw, "a law such as network.nearest_platform")  # type: ignore[type-abstract]
    geometry = description_of(law)
    end = min(law.ppf(0.999 * law.cdf(np.inf)), geometry.farthest)
    distances = np.linspace(
        geometry.height, end if end > geometry.height else geometry.farthest, 201
    )
    samples = None if samples_km is None else _checks.reals("samples_km", samples_km, 0)
    ax = _drawing.flat_axes(ax)
    (line,) = ax.plot(distances, law.cdf(distances), label=label)
    if samples is not None and samples.size:
        marks = distances[10::15]
        estimate = _drawing.empirical_cdf(samples, marks)
        _drawing.points(ax, marks, estimate.coverage, estimate.interval(), line.get_color())
    return _drawing.finish(ax, "Distance (km)", "Cumulative probability")


def efficiency(
    network: Network,
    threshold_db: float,
    aircraft: Aircraft,
    link: Link = PAPER_LINK,
    *,
    bounds_km: ArrayLike = _best_radius.DEFAULT_BOUNDS_KM,
    label: str | None = None,
    ax: Axes | None = None,
    threads: int | None = None,
) -> Axes:
    """Draw coverage per watt against the patrol radius, and mark the best radius.

    Parameters
    ----------
    network, threshold_db, aircraft, link, bounds_km, threads
        As in `scrcox.optimal_radius`.
    label : str, optional
        The curve's name in the legend.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> ax = sc.plot.efficiency(network, -15, sc.Aircraft(speed_m_s=20))
    """
    best = _best_radius.optimal_radius(
        network, threshold_db, aircraft, link, bounds_km=bounds_km, threads=threads
    )
    low, high = np.asarray(bounds_km, dtype=float)
    radii = np.union1d(np.geomspace(low, high, 100), [best.radius_km])
    covered = _best_radius.RadiusStudy(best.network, threshold_db, link, threads).coverage(radii)
    ax = _drawing.flat_axes(ax)
    (line,) = ax.plot(radii, covered / aircraft.power_w(radii), label=label)
    ax.plot(best.radius_km, best.efficiency, "*", markersize=12, color=line.get_color())
    note = f"{best.radius_km:.3g} km" + (" (bound)" if best.at_bound else "")
    side = "right" if best.radius_km > (low + high) / 2 else "left"
    place = best.radius_km, best.efficiency
    ax.annotate(note, place, (0, 8), textcoords="offset points", ha=side, color=line.get_color())
    ax.margins(y=0.1)
    return _drawing.finish(ax, "Patrol radius (km)", "Coverage per watt (1/W)")


def beams(link: Link, altitude_km: float = 20, *, ax: Axes | None = None) -> Axes:
    """Draw the ground that each of one platform's beams serves.

    The colour is the gain of the best beam, out to the link's mask or to where the beams end. Up to
    61 beams are numbered, and their channels are given if they differ.

    Parameters
    ----------
    link : Link
        It must have an antenna. A steered beam is steered to each point.
    altitude_km : float
        The platform's altitude, above an Earth of radius 6371 km.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> link = sc.Link(min_elevation_deg=10, antenna=sc.MultiBeam.hibs())
    >>> sc.plot.beams(link).figure.savefig("beams.png")
    """
    altitude_km = _beam_picture.checked_altitude(link, altitude_km)
    ax = _drawing.flat_axes(ax)
    _beam_picture.draw(ax, link, altitude_km)
    return ax


def constellation(fleet: Constellation, *, ax: Any = None) -> Any:
    """Draw a fleet over the Earth, on 3-D axes. What the Earth hides from the view is left out.

    A regional fleet is drawn close up, from above.

    Parameters
    ----------
    fleet : Constellation
        Your own sites, or a network's ``sample()``.
    ax : Axes3D, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> ax = sc.plot.constellation(network.sample(rng=1))
    """
    _checks.instance("fleet", fleet, Constellation, "a Constellation, such as network.sample()")
    return _globe.globe(fleet, ax)


def survey(
    survey: Survey,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    colour_range: tuple[float, float] | None = None,
) -> Axes:
    """Draw a survey's long-run coverage, with coasts, borders, the region, the sites and a scale.

    A red line marks a coverage probability of 0.9.

    Parameters
    ----------
    survey : Survey
        From ``fleet.survey(...)``, or a plan's ``survey``.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    title : str, optional
        In place of the map's own, which then goes under it.
    colour_range : pair of floats, optional
        The values at the ends of the map's colours, such as (0.8, 1).

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
    >>> region = sc.Region.disc(0, 36, radius_km=150)
    >>> ax = sc.plot.survey(fleet.survey(region, -5, sc.Link(min_elevation_deg=10)))
    """
    _checks.instance("survey", survey, Survey, "a Survey, such as fleet.survey(...) or plan.survey")
    look = checked_look(title, colour_range)
    return _map_picture.draw_survey(_drawing.flat_axes(ax), description_of(survey), look)


def service(
    service: Service,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    colour_range: tuple[float, float] | None = None,
) -> Axes:
    """Draw a fleet's map of the chance of service, or the share of a network's users at each rate.

    Parameters
    ----------
    service : Service
        From ``fleet.serve(...)`` or ``sc.serve(...)``.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    title : str, optional
        In place of the map's own, which then goes under it.
    colour_range : pair of floats, optional
        The values at the ends of the map's colours, such as (0.8, 1).

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> link = sc.Link(min_elevation_deg=10, serving_gain_db=20, budget=budget)
    >>> network = sc.PoissonShell(platforms_per_km2=1e-4, altitude_km=20)
    >>> demand = sc.Demand(downlink_mbit_s=5, users_per_km2=1e-3)
    >>> ax = sc.plot.service(sc.serve(network, demand, link))
    """
    _checks.instance("service", service, Service, "a Service, from sc.serve or fleet.serve")
    look = checked_look(title, colour_range)
    if (ground := fleet_service_of(service)) is not None:
        return _map_picture.draw_survey(_drawing.flat_axes(ax), ground.findings, look)
    if look.span is not None:
        raise ValueError(
            "colour_range is for a fleet's map, and a network has curves; leave it out"
        )
    ax = draw_rates(_drawing.flat_axes(ax), service)
    if look.title is not None:
        ax.set_title(look.title, parse_math=False, usetex=False)
    return ax


def tiers(
    tiers: Tiers,
    threshold_db: float,
    *,
    over: Mapping[str, ArrayLike],
    ax: Axes | None = None,
    threads: int | None = None,
) -> Axes:
    """Draw who serves and who is covered, as one field of the tiers changes.

    Each tier has a band, as tall as the share of users that it serves. The dark part of the band
    is those that it covers too, and a line gives the coverage of all the tiers together.

    Parameters
    ----------
    tiers : Tiers
        They give every other field.
    threshold_db : float
        One SINR threshold.
    over : dict
        One numeric field and its values, such as ``{"hap.anchors_per_km2": [1e-6, 1e-5, 1e-4]}``.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    threads : int, optional
        How many threads to use; `build_info` has the default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> link = sc.Link(min_elevation_deg=10)
    >>> low = sc.Tier(network=sc.PoissonShell(platforms_per_km2=2e-5, altitude_km=20), link=link)
    >>> high = sc.Tier(network=sc.BinomialShell(platforms=300, altitude_km=550), link=link)
    >>> tiers = sc.Tiers(tiers={"hap": low, "leo": high})
    >>> ax = sc.plot.tiers(tiers, -10, over={"hap.platforms_per_km2": [1e-6, 1e-5, 1e-4]})
    """
    name, values, shares = shares_by_tier(tiers, threshold_db, over, threads)
    return draw_tiers(_drawing.flat_axes(ax), name, values, shares)
