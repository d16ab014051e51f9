"""Write ``tests/reference/arrays.json``: gains of ITU-R M.2101 arrays, as pycraf has them.

Run ``python tools/make_array_reference.py > tests/reference/arrays.json``. It needs pycraf, which
the tests do without, since it brings dozens of packages and several plug-ins for pytest.
"""

import json
from typing import Any

import numpy as np
import pycraf
from astropy.units import deg

USUAL = {
    "element_gain_dbi": 8,
    "element_beamwidth_deg": 65,
    "spacing_wavelengths": 0.5,
    "element_floor_db": -30,
    "steered": False,
}
ARRAYS = [
    {"rows": 2, "columns": 2},
    {"rows": 4, "columns": 2},
    {"rows": 8, "columns": 20, "element_gain_dbi": 5, "element_beamwidth_deg": 90},
    {"rows": 3, "columns": 5, "spacing_wavelengths": 0.9, "element_floor_db": -20},
    {"rows": 8, "columns": 4, "steered": True},
]


def row_of(array: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Find the gains in some directions, which are given in the array's own axes."""
    toward, user = rng.uniform([-150, -80], [150, 80], (2, 60, 2)).round(1).transpose(0, 2, 1)
    user *= array["steered"]
    units, width = pycraf.conversions, array["element_beamwidth_deg"] * deg
    floor = -array["element_floor_db"] * units.dB
    spacing = array["spacing_wavelengths"] * units.dimless
    gains = pycraf.antenna.imt2020_composite_pattern(
        *(toward[0] * deg, toward[1] * deg, user[0] * deg, user[1] * deg),
        *(array["element_gain_dbi"] * units.dBi, floor, floor, width, width, spacing, spacing),
        *(array["columns"], array["rows"]),
    )
    return {
        "source": f"pycraf {pycraf.__version__}, imt2020_composite_pattern",
        "array": array,
        "azimuth_and_elevation_deg": toward.tolist(),
        "steered_to_deg": user.tolist(),
        "gain_dbi": gains.value.clip(-200).round(9).tolist(),  # a null has no value in dB
    }


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    print("[\n" + ",\n".join(json.dumps(row_of(USUAL | a, generator)) for a in ARRAYS) + "\n]")
