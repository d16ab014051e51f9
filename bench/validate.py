"""Long simulations where single precision could bias a result, each held to `coverage`.

Run ``python bench/validate.py [SHARE]``. It takes about a quarter of an hour on two cores, or that
share of it. A word after the share picks the cases that have it in their names.
"""

import math
import sys
import time

import scrcox as sc
from workloads import CITY, THREE, TIERS, binomial, poisson

URBAN = sc.Link(min_elevation_deg=4, propagation=sc.TR38811(environment="dense-urban"))
BEAMED = sc.Link(
    min_elevation_deg=15,
    propagation=sc.AlHourani(environment="urban"),
    antenna=sc.ApertureBeam(beamwidth_deg=80),
    fading=sc.Rician(k_db=3),
)
MASK = sc.Link(min_elevation_deg=5)
CASES = {
    "sparse": (poisson(0.01), sc.Link(), -15, 10**9),
    "sparse and masked, past 2^32 covered": (binomial(2, 1e-5), MASK, -15, 2 * 10**10),
    "dense": (binomial(1, 1e-2), sc.Link(), -25, 20_000),
    "dense and masked": (binomial(1, 1e-2), MASK, -25, 10**8),
    "exponent 6": (binomial(2), sc.Link(path_loss_exponent=6), 0, 6 * 10**7),
    "outage near 1e-6": (poisson(0.01), sc.Link(), -66.5, 10**9),
    "channel, nearest": (CITY, URBAN.replace(association="nearest"), -10, 10**9),
    "channel, strongest": (CITY, URBAN.replace(association="strongest"), -10, 10**9),
    "channel with a beam and Rician fading": (CITY, BEAMED, -5, 10**9),
    "channel of three tiers": (TIERS, None, THREE["threshold_db"], 10**9),
    "even spacing": (binomial(4, 1e-5).replace(spacing="even"), MASK, -5, 10**9),
}


def main(share: str = "1", word: str = "") -> int:
    """Print a line for each case. Fail if any is more than four standard errors off."""
    worst = 0.0
    for seed, (name, (network, link, threshold_db, trials)) in enumerate(CASES.items()):
        if word not in name:
            continue
        start, trials = time.perf_counter(), round(trials * float(share))
        arguments = (network, threshold_db) if link is None else (network, threshold_db, link)
        exact = sc.coverage(*arguments, tol=1e-10)
        simulated = sc.simulate(*arguments, trials=trials, rng=seed).coverage
        errors = (simulated - exact) / math.sqrt(exact * (1 - exact) / trials)
        worst = max(worst, abs(errors))
        print(
            f"{name}: {trials:.0e} trials in {time.perf_counter() - start:.0f} s, "
            f"exact {exact:.9f}, simulated {simulated:.9f}, {errors:+.2f} standard errors",
            flush=True,
        )
    return int(worst > 4)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
