import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import BCP, ENGINEERED, WIDE_BCP

FLEET = sc.Constellation.from_anchors([0, 0.3], [0, 0.4], radius_km=3, platforms_per_ring=2)


def along(name, values):
    return xarray.DataArray(values, coords={name: values})


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        (lambda a, b: FLEET.coverage(a, b, 0, ENGINEERED), [0, 0.1, 0.5], [0.2, 0.3, 0.9]),
        (lambda a, b: FLEET.coverage(0.1, a, b, ENGINEERED), [0, 0.1], [-5, 0, 5]),
        (lambda a, b: FLEET.interference(a, b), [0, 0.1, 0.5], [0.2, 0.3, 0.9]),
        (lambda a, b: FLEET.nearest(a, b).distance_km, [0, 0.1, 0.5], [0.2, 0.3, 0.9]),
        (WIDE_BCP.serving_joint_cdf, [300, 600], [0.05, 0.1]),
        (WIDE_BCP.arc_length_km, [0.05, 0.1], [300, 600]),
        (
            lambda a, b: sc.interference_laplace(WIDE_BCP, a, distance_km=b, angle_rad=0.06)[0],
            [1e3, 1e4],
            [300, 600],
        ),
    ],
)
def test_different_dimensions_give_a_grid(function, first, second):
    grid = function(along("a", first), along("b", second))
    assert type(grid) is np.ndarray
    np.testing.assert_array_equal(grid, function(np.array(first)[:, None], second))


def test_shared_dimensions_are_matched_by_name():
    values = xarray.DataArray([[0, 0.1], [0.2, 0.3]], dims=("x", "y"))
    np.testing.assert_array_equal(
        FLEET.interference(values, values.T), FLEET.interference(values.data, values.data)
    )
    with pytest.raises(
        ValueError, match="latitude_deg and longitude_deg must have the same labels"
    ):
        FLEET.interference(along("x", [0, 1]), along("x", [1, 0]))


def test_a_selected_value_will_do_for_a_scalar():
    two = along("x", [1, 2]).sel(x=2)
    network = BCP.replace(radius_km=two, platforms_per_ring=two)
    assert repr(network) == repr(BCP.replace(radius_km=2, platforms_per_ring=2))
    assert sc.coverage(network, two, threads=two) == sc.coverage(network, 2)
    count = xarray.DataArray("count")
    assert sc.simulate(BCP, two, trials=two * 50, rng=two, estimator=count) == sc.simulate(
        BCP, 2, trials=100, rng=2
    )
    with pytest.raises(TypeError, match="radius_km must be a number"):
        BCP.replace(radius_km=along("x", [1, 2]))
