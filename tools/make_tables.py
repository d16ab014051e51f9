"""Write ``cpp/core/tables.hpp``: the quadrature rule and the single-precision polynomials.

Run ``python tools/make_tables.py > cpp/core/tables.hpp``. It needs mpmath.
"""

from collections.abc import Callable, Sequence

import mpmath as mp

mp.mp.dps = 60
GAUSS_POINTS = 7


def moment(power: int) -> mp.mpf:
    """Integrate x**power over [-1, 1]."""
    return mp.mpf(0) if power % 2 else mp.mpf(2) / (power + 1)


def real_roots(ascending: Sequence[mp.mpf]) -> list[mp.mpf]:
    """Find the roots of a polynomial, as the eigenvalues of its companion matrix."""
    degree = len(ascending) - 1
    companion = mp.zeros(degree)
    for row in range(degree):
        companion[row, degree - 1] = -ascending[row] / ascending[degree]
        if row:
            companion[row, row - 1] = 1
    return sorted(mp.chop(mp.re(root), 1e-40) for root in mp.eig(companion, right=False))


def weights(nodes: Sequence[mp.mpf]) -> list[mp.mpf]:
    """Find the weights that make a rule on these nodes exact for the most powers."""
    powers = range(len(nodes))
    system = mp.matrix([[node**power for node in nodes] for power in powers])
    return list(mp.lu_solve(system, mp.matrix([moment(power) for power in powers])))


def kronrod(points: int) -> tuple[list[mp.mpf], list[mp.mpf], list[mp.mpf]]:
    """Return the nodes, the Kronrod weights, and the Kronrod less the Gauss weights."""
    legendre = mp.taylor(lambda x: mp.legendre(points, x), 0, points)

    def against_legendre(power: int) -> mp.mpf:
        return mp.fsum(term * moment(index + power) for index, term in enumerate(legendre))

    # Kronrod's nodes are the roots of the monic polynomial of degree points + 1 that is
    # orthogonal to every lower power, under the Legendre polynomial as a weight.
    lower = range(points + 1)
    system = mp.matrix([[against_legendre(i + j) for j in lower] for i in lower])
    target = mp.matrix([-against_legendre(i + points + 1) for i in lower])
    gauss = real_roots(legendre)
    nodes = sorted(gauss + real_roots([*mp.lu_solve(system, target), 1]))
    full = weights(nodes)
    excess = list(full)
    excess[1::2] = [k - g for k, g in zip(full[1::2], weights(gauss), strict=True)]
    return nodes, full, excess


def fit(function: Callable[[mp.mpf], mp.mpf], low: float, high: float, terms: int) -> list[mp.mpf]:
    """Interpolate at Chebyshev points. The highest power comes first."""
    cosines = [mp.cospi(mp.mpf(2 * index + 1) / (2 * terms)) for index in range(terms)]
    nodes = [(low + high + (high - low) * cosine) / 2 for cosine in cosines]
    system = mp.matrix([[node**power for power in reversed(range(terms))] for node in nodes])
    return list(mp.lu_solve(system, mp.matrix([function(node) for node in nodes])))


def table(comment: str, kind: str, name: str, values: Sequence[mp.mpf]) -> str:
    """Format one C++ array."""
    digits, suffix = (9, "f") if kind == "float" else (17, "")
    rows = "".join(f"    {float(value):.{digits}e}{suffix},\n" for value in values)
    return f"// {comment}\ninline constexpr std::array<{kind}, {len(values)}> {name}{{\n{rows}}};\n"


def main() -> None:
    """Print the header."""
    nodes, full, excess = kronrod(GAUSS_POINTS)
    log2 = fit(lambda x: -mp.log(1 + x, 2) / x, mp.sqrt(0.5) - 1, mp.sqrt(2) - 1, 8)
    exp2 = fit(lambda x: mp.expm1(x * mp.ln2) / x, -0.5, 0.5, 6)
    haversine = fit(lambda y: mp.sinpi(mp.sqrt(y) / 2) ** 2 / y, 0, 1, 6)
    tables = [
        table("The 15-point Gauss-Kronrod rule on [-1, 1].", "double", "kronrod_nodes", nodes),
        table("Its weights.", "double", "kronrod_weights", full),
        table("Its weights less those of the 7-point Gauss rule.", "double", "excess", excess),
        table(
            "-log2(1 + x) / x for 1 + x in [sqrt(1/2), sqrt(2)].", "float", "negative_log2", log2
        ),
        table("(2^x - 1) / x on [-1/2, 1/2].", "float", "exp2", exp2),
        table("sin^2(pi x / 2) / x^2 in powers of x^2, on [-1, 1].", "float", "hav", haversine),
    ]
    print("// Written by tools/make_tables.py. Polynomials have their highest power first.")
    print("#pragma once\n\n#include <array>\n\n// clang-format off\nnamespace scrcox::tables {\n")
    print("\n".join(tables))
    print("}  // namespace scrcox::tables\n// clang-format on")


if __name__ == "__main__":
    main()
