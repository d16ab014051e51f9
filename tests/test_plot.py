import matplotlib.pyplot as plt
import numpy as np
import pytest

import scrcox as sc
from cases import ORBITS, PCP, WIDE_PCP


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_coverage_curve_with_error_bars():
    _, given = plt.subplots()
    ax = sc.plot.coverage(PCP, [-20, -10, 0], trials=1000, rng=1, label="mine", ax=given)
    assert ax is given
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(sc.coverage(PCP, x))
    estimate = sc.simulate(PCP, [-20, -10, 0], trials=1000, rng=1)
    bars = np.array(ax.containers[0][2][0].get_segments())[..., 1]
    assert pytest.approx(np.array(estimate.interval())) == bars.T
    assert "dB" in ax.get_xlabel()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mine"]


@pytest.mark.parametrize("network", [PCP, PCP.replace(anchors_per_km2=0)])
def test_distance_law(network):
    samples = sc.sample_links(network, trials=5000, rng=1).serving_distance_km
    ax = sc.plot.distance_law(network.nearest_platform, samples_km=samples)
    for line in ax.lines[:2]:
        x, y = np.array(line.get_data(), dtype=float)
        assert y == pytest.approx(network.nearest_platform.cdf(x), abs=0.03)


def test_efficiency_marks_its_peak():
    ax = sc.plot.efficiency(PCP, -15, sc.Aircraft(speed_m_s=20))
    (x, y), (best_x, best_y) = (line.get_data() for line in ax.lines)
    assert (x[y.argmax()], y.max()) == pytest.approx((best_x[0], best_y[0]))


@pytest.mark.parametrize("network", [WIDE_PCP, ORBITS])
def test_constellation_shows_the_near_side(network):
    fleet = network.sample(1)
    shown = np.transpose(sc.plot.constellation(fleet).lines[-1].get_data_3d())
    near = np.isfinite(shown[:, 0])
    assert 0.4 < near.mean() < 0.8
    np.testing.assert_array_equal(shown[near], fleet.positions_km[near])


def test_empty_constellation():
    ax = sc.plot.constellation(PCP.replace(anchors_per_km2=0).sample(1))
    assert ax.get_xlim()[1] > 6371


def test_flat_axes_are_refused_for_a_globe():
    with pytest.raises(TypeError, match="projection='3d'"):
        sc.plot.constellation(PCP.sample(1), ax=plt.subplots()[1])


@pytest.mark.parametrize("sites", [([-18, -17], [178, -179]), (90, 0), ([0, 10], [30, 40])])
def test_a_regional_fleet_fills_the_picture(sites):
    fleet = sc.Constellation.from_anchors(*sites, radius_km=3, platforms_per_ring=2)
    ax = sc.plot.constellation(fleet)
    limits = np.array([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
    assert np.all((limits[:, 0] < fleet.positions_km) & (fleet.positions_km < limits[:, 1]))
    assert np.ptp(fleet.positions_km, axis=0).max() > np.ptp(limits, axis=1).max() / 3


def test_survey():
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1, names=["Hub"])
    survey = fleet.survey(sc.Region.disc(0, 0, radius_km=150), 0, sc.Link(min_elevation_deg=10))
    ax = sc.plot.survey(survey)
    assert ax.images[0].get_array().mean() == pytest.approx(survey.coverage, abs=3e-3)
    assert "Hub" in [text.get_text() for text in ax.texts]


def test_tiers_keep_their_names_and_add_up():
    name = r"_$\broken^$"  # neither hidden from the legend nor taken for a formula
    both = sc.Tiers(tiers={name: sc.Tier(network=PCP), "b": sc.Tier(network=ORBITS)})
    ax = sc.plot.tiers(both, -10, over={f"{name}.bias_db": [5, 0]})
    assert ax.lines[0].get_ydata()[0] == pytest.approx(sc.coverage(both, -10), abs=1e-4)
    top = ax.collections[1].get_paths()[0].vertices
    assert top[top[:, 0] == 0, 1].max() == pytest.approx(
        sc.coverage_by_tier(both, -np.inf)[name], abs=1e-4
    )
    assert ax.get_legend().get_texts()[0].get_text() == f"Covered by {name}"
    with pytest.raises(ValueError, match="one field"):
        sc.plot.tiers(both, 0, over={})


def test_beams_are_drawn_where_they_point():
    spot = sc.ParabolicBeam(beamwidth_deg=20)
    aims = [(0, 0), (45, 90), (30, 180)]
    beams = [sc.AimedBeam(pattern=spot, off_nadir_deg=t, azimuth_deg=a, gain_db=9) for t, a in aims]
    ax = sc.plot.beams(sc.Link(min_elevation_deg=10, antenna=sc.MultiBeam(beams=beams)), 10)
    places = {text.get_text(): text.get_position() for text in ax.texts}
    expected = {"0": (0, 0), "1": (10, 0), "2": (0, -10 / 3**0.5)}
    assert places == {name: pytest.approx(place, abs=0.1) for name, place in expected.items()}
    assert ax.images[0].get_clim() == pytest.approx((-21, 9))
    # The border of the first two beams crosses the ground 22.5° off the nadir.
    border = np.array(ax.collections[0].get_segments()).mean(axis=1)
    assert np.hypot(*(border - [10 * np.tan(np.pi / 8), 0]).T).min() < 0.1


def test_one_round_beam_is_drawn_out_to_the_mask():
    link = sc.Link(min_elevation_deg=45, antenna=sc.ParabolicBeam(beamwidth_deg=90))
    ax = sc.plot.beams(link)
    assert ax.get_xlim() == pytest.approx((-20, 20), abs=0.1)
    assert ax.images[0].get_clim() == pytest.approx((-3, 0), abs=0.03)
    with pytest.raises(ValueError, match="link must have an antenna"):
        sc.plot.beams(link.replace(antenna=None))
