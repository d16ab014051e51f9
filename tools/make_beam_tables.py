"""Write ``cpp/radio/beams/tables.hpp``: the polynomials from which beams' gains are made.

Run ``python tools/make_beam_tables.py > cpp/radio/beams/tables.hpp``. It needs mpmath.
"""

import mpmath as mp
from make_tables import fit, table

SPLIT = 8  # an aperture's pattern is a polynomial up to this v, and a wave beyond it


def amplitude(t: mp.mpf) -> mp.mpf:
    """Return 2 J1(v) / v, where t runs from -1 to 1 as v² runs from 0 to SPLIT²."""
    v = SPLIT * mp.sqrt((t + 1) / 2)
    return 2 * mp.besselj(1, v) / v


def envelope(w: mp.mpf) -> mp.mpf:
    """Return v³ times the envelope of (2 J1(v) / v)², for w = 1 / v²."""
    v = 1 / mp.sqrt(w)
    return 4 * v * (mp.besselj(1, v) ** 2 + mp.bessely(1, v) ** 2)


def phase(w: mp.mpf) -> mp.mpf:
    """Return v times what the phase of J1 has over v - 3π/4, in half turns, for w = 1 / v²."""
    v = 1 / mp.sqrt(w)
    return v * mp.arg(mp.hankel1(1, v) / mp.expj(v - 3 * mp.pi / 4)) / mp.pi


def main() -> None:
    """Print the header."""
    near = fit(lambda h: 4 * mp.asin(mp.sqrt(h)) ** 2 / h, 0, 0.625, 10)
    wide = fit(lambda c: 4 * mp.acos(c) ** 2 / (1 - c * c), 0, 1, 10)
    tables = [
        table("a^2 / hav a in powers of hav a, up to 5/8.", "float", "near_angle", near),
        table("a^2 / hav a in powers of cos(a / 2), for any angle.", "float", "wide_angle", wide),
    ]
    for kind, inner, outer in [("float", 10, 3), ("double", 16, 10)]:
        tables += [
            table(comment, kind, f"{function.__name__}_{kind}", fit(function, low, high, terms))
            for comment, function, low, high, terms in [
                ("2 J1(v) / v in powers of v^2 / 32 - 1, up to v = 8.", amplitude, -1, 1, inner),
                ("From there on, v^3 times the envelope of its square, in powers of 1 / v^2.",
                 envelope, 0, SPLIT**-2, outer),
                ("And v times its phase less v - 3 pi / 4, in half turns.",
                 phase, 0, SPLIT**-2, outer),
            ]
        ]  # fmt: skip
    print("// Written by tools/make_beam_tables.py. Polynomials have their highest power first.")
    print("#pragma once\n\n#include <array>\n\n// clang-format off\nnamespace scrcox::tables {\n")
    print("\n".join(tables))
    print("}  // namespace scrcox::tables\n// clang-format on")


if __name__ == "__main__":
    main()
