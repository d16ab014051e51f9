"""The engine against literal simulations in three dimensions."""

import math

import numpy as np
import pytest
from scipy import stats

from service_cases import reference_rows

ROWS = reference_rows()
RUNS = 12


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_a_row_is_matched_within_its_standard_errors(row):
    """Several short runs give the standard error of every value, and not only of the share."""
    found = {}
    for seed in range(RUNS):
        service = row["serve"](trials=250 if "sites" in row else 15, rng=seed)
        values = {"share": service.share}
        for way in ("downlink", "uplink"):
            if (rates := getattr(service, way)) is not None:
                values[f"{way}_coverage"] = rates.coverage(row["threshold_db"])
                values[f"{way}_mean_mbit_s"] = rates.mean_mbit_s
        for name, value in values.items():
            found.setdefault(name, []).append(value)
    assert found.keys() == {name for name, value in row.items() if isinstance(value, list)}
    for name, values in found.items():
        expected, error = row[name]
        assert abs(np.mean(values) - expected) < 4 * math.hypot(error, stats.sem(values)), name
