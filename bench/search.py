"""A seeded search for an exact value that misses its tolerance.

Run ``python bench/search.py [CASES]``. Each case draws an extreme network and link, a tolerance,
and one threshold or a whole curve. It is held to single values at a far tighter tolerance,
and under a sky also to the chance that a platform is in view.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import scrcox as sc
from scrcox._base.slips import no_slips

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import random_models as draw

PLAIN_KINDS = ["no mask", "masked", "fading"]
KINDS = [*PLAIN_KINDS, "masked", "channel", "channel", "faded channel", "preset", "rows", "tiers"]


@no_slips()
def real_link(rng, kind):
    """Return a network and a link with a sky."""
    if kind == "preset":  # as users run them, with rings that are small beside their altitude
        network = sc.BinomialRings(
            anchors_per_km2=draw.between(rng, 1e-5, 1e-2),
            radius_km=draw.between(rng, 1, 30),
            platforms_per_ring=round(draw.between(rng, 1, 40)),
        )
        link = draw.link(rng).replace(
            propagation=sc.TR38811(environment=draw.pick(rng, "dense-urban", "urban", "rural")),
            antenna=None,
            fading=draw.pick(rng, sc.Rayleigh(), sc.Rician(k_db=10)),
        )
        return network, link
    network = draw.network(rng, in_view=(0.05, 3000), most_per_ring=draw.pick(rng, 6, 6, 100))
    link = draw.link(rng, network.altitude_km)
    if kind == "faded channel":
        link = link.replace(fading=draw.any_fading(rng))
    elif kind == "rows":
        angles, values = draw.long_table(rng, 90, rng.uniform(2, 25))
        beam = sc.TabulatedBeam(off_nadir_deg=angles, gain_db=-values)
        loss = sc.ByElevation(elevation_deg=angles, values=values.max() - values)
        table = draw.pick(rng, {"antenna": beam}, {"antenna": None, "extra_loss_db": loss})
        link = link.replace(**table)
    return network, link


def case(seed):
    """Return the kind, the arguments of `coverage`, and a tolerance."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    plain = kind in PLAIN_KINDS
    if kind == "tiers":
        network, link = draw.tiers(rng), []
    elif plain:
        network = draw.extreme_network(rng)
        masked = kind == "masked" or (kind == "fading" and rng.random() < 0.7)
        link = [draw.plain_link(rng, network.altitude_km, masked, kind == "fading")]
    else:
        network, *link = real_link(rng, kind)
    count = draw.pick(rng, 1, 1, 10, 50, 200) if plain else draw.pick(rng, 1, 1, 1, 4, 80)
    low = rng.uniform(-60, 10) if plain else rng.uniform(-35, 5)
    thresholds = low + np.linspace(0, rng.uniform(5, 70 if plain else 25), count)
    tol = 10.0 ** -rng.integers(3, 10 if plain else 9)
    return kind, (network, thresholds, *link), tol


def trial(seed):
    """Return the kind, the worst error over the tolerance, and whether a warning came."""
    kind, (network, thresholds, *link), tol = case(seed)
    with warnings.catch_warnings(record=True, action="always") as warned:
        values = sc.coverage(network, thresholds, *link, tol=tol)
    chosen = np.unique(np.random.default_rng(seed).integers(len(thresholds), size=4))
    with warnings.catch_warnings(action="ignore", category=sc.AccuracyWarning):
        truth = [sc.coverage(network, thresholds[i], *link, tol=tol / 100) for i in chosen]
        misses = list(values[chosen] - truth)
        # What both tolerances step over shows here, where the answer is known.
        if kind not in [*PLAIN_KINDS, "tiers"]:
            in_view = network.visibility_probability(link[0].min_elevation_deg)
            misses.append(sc.coverage(network, -np.inf, *link, tol=tol) - in_view)
    return kind, np.abs(misses).max() / tol, bool(warned)


def main(cases=4000):
    """Print the worst case of each kind. Fail if any missed its tolerance."""
    found = {}
    for seed in range(int(cases)):
        kind, ratio, warned = trial(seed)
        found.setdefault(kind, []).append((ratio, seed, warned))
    for kind, rows in found.items():
        ratio, seed, _ = max(rows)
        warned = sum(row[2] for row in rows)
        print(
            f"{kind}: {len(rows)} cases, {warned} warned, error at most {ratio:.3f} tol ({seed=})"
        )
    return int(not all(row[0] <= 1 for rows in found.values() for row in rows))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
