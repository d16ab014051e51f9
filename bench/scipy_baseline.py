"""Exact coverage as a careful user would write it: nested `quad`, with break points.

It follows docs/model.md for Rayleigh fading with no mask. Like ours, it uses half-angle forms, and
stops where the serving platform can no longer be. With `closed_form` it has a saving that ours
lacks: for η = 2 the innermost integral is an arctangent, and needs no `quad`.
"""

from math import asin, atan, exp, expm1, log, pi, sin, sqrt, tan

from scipy.integrate import quad

from workloads import THRESHOLD_DB, Workload


def coverage(workload: Workload, tol: float, closed_form: bool) -> float:
    earth, sphere, gamma, rings, count, poisson, exponent, _ = workload.reduced()
    zenith = (sphere - earth) ** 2 / (4 * earth * sphere)
    tau, sin_gamma = 10 ** (THRESHOLD_DB / 10), sin(gamma)

    def broken(phi, serving):
        """1 - z. Squared distances are in units of 4 R Z."""
        base, span = zenith + sin((phi - gamma) / 2) ** 2, sin(phi) * sin_gamma
        if serving >= base + span:
            return 1.0
        arc = 2 * asin(sqrt((serving - base) / span)) if serving > base else 0.0
        if closed_form and exponent == 2:
            low, high = base + tau * serving, base + span + tau * serving
            rest = (
                2
                * tau
                * serving
                / sqrt(low * high)
                * (pi / 2 - atan(sqrt(high / low) * tan(arc / 2)))
            )
        else:

            def spoils(alpha):
                return tau / (
                    tau + ((base + span * sin(alpha / 2) ** 2) / serving) ** (exponent / 2)
                )

            rest = quad(spoils, arc, pi, epsabs=0, epsrel=tol)[0]
        return (arc + rest) / pi

    def served(theta):
        serving = zenith + sin(theta / 2) ** 2
        base, span = sin((theta - gamma) / 2) ** 2, sin(theta) * sin_gamma

        def own(beta):
            y = broken(2 * asin(sqrt(min(1, base + span * sin(beta / 2) ** 2))), serving)
            return count * (exp(-count * y) if poisson else (1 - y) ** (count - 1))

        def others(phi):
            y = broken(phi, serving)
            return (-expm1(-count * y) if poisson else 1 - (1 - y) ** count) * sin(phi)

        kinks = [abs(theta - gamma), min(theta + gamma, 2 * pi - theta - gamma)]
        void = quad(others, 0, pi, points=kinks, epsabs=2 * tol / rings, epsrel=tol, limit=200)[0]
        mean_own = quad(own, 0, pi, epsabs=tol, epsrel=tol)[0] / pi
        return rings / 2 * sin(theta) * mean_own * exp(-rings / 2 * void)

    occupied = rings * (-expm1(-count) if poisson else 1)
    end = 2 * asin(sqrt(min(1, -log(tol / 64) / occupied)))
    return quad(served, 0, end, points=[gamma, 2 * gamma], epsabs=tol, epsrel=0, limit=200)[0]
