"""The public face of results: their types, tables and printing."""

import pickle

import numpy as np
import pytest

import released_1 as released
import scrcox as sc
from cases import PCP, ROOT

RESULTS = released.objects()


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("poisson", sc.Network),
        ("shadowed", sc.Fading),
        ("nearest ring", sc.DistanceLaw),
        ("counted", sc.Estimate),
        ("links", sc.Links),
        ("optimum", sc.Optimum),
        ("nearest", sc.Nearest),
        ("track", sc.Track),
        ("transforms", sc.Transforms),
    ],
)
def test_types_can_be_named(name, kind):
    assert isinstance(RESULTS[name], kind)
    copy = pickle.loads(pickle.dumps(RESULTS[name]))
    assert (type(copy), released.values_of(copy)) == (
        type(RESULTS[name]),
        released.values_of(RESULTS[name]),
    )


@pytest.mark.parametrize("thresholds", [-15, [0, -15, 0], [[-5, 0], [5, 10]]])
def test_an_estimate_is_a_row_for_each_threshold(thresholds):
    estimate = sc.simulate(PCP, thresholds, trials=1000, rng=1)
    frame = estimate.to_dataframe()
    assert frame["threshold_db"].tolist() == np.ravel(thresholds).tolist()
    assert frame["coverage"].tolist() == np.ravel(estimate.coverage).tolist()
    assert frame["ci95_high"].tolist() == np.ravel(estimate.interval()[1]).tolist()
    assert frame.attrs == {"seed": 1}


@pytest.mark.parametrize("name", ["counted", "links", "track"])
def test_old_and_new_results_make_tables(name):
    old = pickle.loads((ROOT / "tests" / "data" / "release-1" / "objects.pickle").read_bytes())
    for result in (old[name], RESULTS[name]):
        frame = result.to_dataframe()
        for field in released.FIELDS[type(result).__name__].split()[:2]:
            np.testing.assert_array_equal(frame[field], getattr(result, field))


@pytest.mark.parametrize(
    ("value", "error", "trials", "text"),
    [
        (0.87187654, 0.0106, 1000, "0.872"),
        (0.87187654, 0.000334, 10**6, "0.87188"),
        (0.99999902, 3.1e-8, 10**9, "0.999999020"),
        (3.21987e-9, 1.2e-11, 10**6, "3.220e-09"),
        (1.0, 0.0, 1000, "1.000"),
    ],
)
def test_an_estimate_prints_the_digits_that_its_error_supports(value, error, trials, text):
    assert f"coverage={text}, " in repr(sc.Estimate(value, error, trials, 1))
    assert f"coverage=[{text} {text}]" in repr(sc.Estimate([value] * 2, [error] * 2, trials, 1))
