"""Fleets whose platforms carry several beams."""

import numpy as np
import pytest

import direct
import direct_beams
import random_models
import scrcox as sc
from cases import ALPHA, ENGINEERED, binomial_p
from scrcox._engines.fleet import FleetEngine

from_anchors = sc.Constellation.from_anchors
FLEET = from_anchors(
    [40, 40.3, 39.5, 40.8],
    [0, 0.5, 0.1, -0.6],
    radius_km=[3, 0, 20, 9],
    platforms_per_ring=[2, 1, 3, 1],
    altitude_km=[20, 18, 20, 25],
).advance(100, speed_m_s=30)
PLACE = 40.13, 0.17
HIBS = sc.MultiBeam.hibs()
COLOURS = sc.MultiBeam.hexagonal(
    sc.ParabolicBeam(beamwidth_deg=30), layers=2, spacing_deg=27, channels=3
)
LOPSIDED = sc.MultiBeam(
    beams=[
        sc.AimedBeam(pattern=sc.ArrayBeam(rows=3, columns=2), off_nadir_deg=50, azimuth_deg=100),
        sc.AimedBeam(
            pattern=sc.ApertureBeam(beamwidth_deg=50), off_nadir_deg=40, azimuth_deg=250, gain_db=9
        ),
        sc.AimedBeam(pattern=sc.ParabolicBeam(beamwidth_deg=60), gain_db=7, channel=5),
    ],
    turns_with_aircraft=True,
)
ANTENNAS = [HIBS, COLOURS, LOPSIDED, HIBS.replace(turns_with_aircraft=True)]
RURAL = sc.Link(
    min_elevation_deg=10,
    budget=ENGINEERED.budget,
    propagation=sc.TR38811(environment="rural"),
    fading=sc.Rician(k_db=10),
    association="strongest",
    antenna=HIBS,
)
pytestmark = pytest.mark.filterwarnings("ignore:decorrelation_s=None")


def random_link(seed):
    link = random_models.link(np.random.default_rng(seed))
    return link.replace(
        min_elevation_deg=min(link.min_elevation_deg, 12),
        antenna=ANTENNAS[seed % 4],
        association=["nearest", "strongest", "strongest"][seed % 3],
    )


def gains_toward(fleet, place, antenna):
    """Each platform's gains, with its axes found by moving it a little."""
    at = fleet.positions_km
    down = -at / np.linalg.norm(at, axis=1)[:, None]
    ahead = [0, 0, 1] - down * down[:, 2:]
    if antenna.turns_with_aircraft:
        later, before = (fleet.advance(t, speed_m_s=10).positions_km for t in (1, -1))
        ahead = np.where(np.any(later != before, axis=1)[:, None], later - before, ahead)
    ahead /= np.linalg.norm(ahead, axis=1)[:, None]
    way = direct.ground(*place) - at
    way /= np.linalg.norm(way, axis=1)[:, None]
    axes = ahead, np.cross(down, ahead), down
    return direct_beams.gains(antenna, np.stack([np.sum(way * each, axis=1) for each in axes], -1))


class Heard:
    """The paths of one user, and the powers once a server is chosen."""

    def __init__(self, fleet, place, link):
        self.link, bare = link, link.replace(antenna=None)
        found = direct.paths(direct.ground(*place), fleet.positions_km, bare)
        self.seen, self.distance, _, self.clear, self.laws = found
        self.gains = gains_toward(fleet, place, link.antenna)[self.seen]
        channels = np.array([beam.channel for beam in link.antenna.beams])
        self.best, self.beam = self.gains.max(axis=1), self.gains.argmax(axis=1)
        # Row i is what each platform sends on the channel of platform i's best beam.
        self.sent = (channels[self.beam][:, None] == channels) @ self.gains.T

    def powers(self, level, faded, active):
        """Return the server, the signal and the interference, for each row of levels."""
        strongest, rows = self.link.association == "strongest", np.arange(len(level))
        server = (level * self.best if strongest else 0 * level - self.distance).argmax(axis=1)
        heard = faded * self.sent[server] * active * 10 ** (self.link.interferer_gain_db / 10)
        own = faded[rows, server] * 10 ** (self.link.serving_gain_db / 10)
        heard[rows, server] = own * (self.sent.diagonal() - self.best)[server]
        return server, own * self.best[server], heard.sum(axis=1)

    def draw(self, rng, draws):
        _, level, fade = direct.draw_powers(self.clear, self.laws, rng, draws)
        active = rng.random(level.shape) < self.link.activity
        server, signal, interference = self.powers(level, level * fade, active)
        return server, signal / (interference + direct.noise(self.link) + 1e-300)


@pytest.mark.parametrize("seed", range(24))
def test_coverage_matches_a_plain_construction(seed):
    link, draws = random_link(seed), 40_000
    sinr = Heard(FLEET, PLACE, link).draw(np.random.default_rng(seed), draws)[1]
    marks = np.quantile(10 * np.log10(np.minimum(sinr, 1e9)), [0.1, 0.5, 0.9]) + 0.001
    share = np.mean(sinr[:, None] > 10 ** (marks / 10), axis=0)
    assert binomial_p(share, draws, FLEET.coverage(*PLACE, marks, link)) > ALPHA


@pytest.mark.parametrize("antenna", [HIBS, COLOURS])
def test_each_platforms_part_on_the_rural_channel(antenna, simd):
    link, draws = RURAL.replace(antenna=antenna), 100_000
    heard, engine = Heard(FLEET, PLACE, link), FleetEngine(FLEET.positions_km, 6371)
    server, sinr = heard.draw(np.random.default_rng(1), draws)
    for threshold in (-np.inf, -3):
        _, platforms, chances = engine.coverage_by_platform(*PLACE, threshold, link, None)
        served = np.bincount(heard.seen[server[sinr > 10 ** (threshold / 10)]], minlength=7)
        assert binomial_p(served / draws, draws, np.bincount(platforms, chances, 7)) > ALPHA
        assert chances.sum() == pytest.approx(FLEET.coverage(*PLACE, threshold, link), abs=2e-8)


@pytest.mark.parametrize("seed", range(12))
def test_interference_and_tracks_use_mean_powers(seed):
    link = random_link(seed)
    track = FLEET.track(*PLACE, link, speed_m_s=50, duration_s=600, step_s=200)
    for step, time in enumerate(track.time_s):
        fleet = FLEET.advance(time, speed_m_s=50)
        heard, nats = Heard(fleet, PLACE, link), np.log(10) / 10
        parts = [
            chance * np.exp(nats * median + (nats * spread) ** 2 / 2)
            for chance, (median, spread, _) in zip(
                (heard.clear, 1 - heard.clear), heard.laws, strict=True
            )
        ]
        means = [
            2 * f.b + f.omega if isinstance(f, sc.ShadowedRician) else 1 for *_, f in heard.laws
        ]
        (server,), (signal,), (others,) = heard.powers(
            sum(parts)[None], np.dot(means, parts)[None], link.activity
        )
        assert fleet.interference(*PLACE, link) == pytest.approx(others, rel=1e-7)
        assert track.serving_index[step] == heard.seen[server]
        assert track.serving_beam[step] == heard.beam[server]
        expected = 10 * np.log10(signal / (others + direct.noise(link)))
        assert track.sinr_db[step] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_beam_twice_over_is_that_beam_at_a_higher_threshold(seed):
    """With a copy at a third of the gain, the interferers are 4/3 as loud, and a third leaks."""
    link = random_link(seed).replace(antenna=None)
    pattern = sc.ParabolicBeam(beamwidth_deg=100)
    gains_db = 0, -10 * np.log10(3)
    with pytest.warns(sc.PlausibilityWarning):
        twice = sc.MultiBeam(beams=[sc.AimedBeam(pattern=pattern, gain_db=g) for g in gains_db])
    louder = link.interferer_gain_db + 10 * np.log10(4 / 3)
    users, threshold = (np.linspace(39.5, 41, 6), 0.2), np.array([[0.1], [1], [2.9]])
    expected = FLEET.coverage(
        *users,
        10 * np.log10(threshold / (1 - threshold / 3)),
        link.replace(antenna=pattern, interferer_gain_db=louder),
    )
    found = FLEET.coverage(*users, 10 * np.log10(threshold), link.replace(antenna=twice))
    np.testing.assert_allclose(found, expected, atol=2e-8)
    assert not FLEET.coverage(*users, 10 * np.log10(3.001), link.replace(antenna=twice)).any()


def test_rough_sums_are_good_to_what_a_survey_needs():
    rough = FleetEngine(FLEET.positions_km, 6371, rough=True)
    question = np.linspace(39, 41.5, 60), 0.2, -3, RURAL
    np.testing.assert_allclose(rough.coverage(*question, 1), FLEET.coverage(*question), atol=1e-4)


def test_a_value_does_not_depend_on_the_other_users():
    link = RURAL.replace(antenna=LOPSIDED, fading=sc.Rayleigh())
    latitudes = np.linspace(39, 41, 400)
    together = FLEET.coverage(latitudes, 0.1, 0, link, threads=3)
    alone = [FLEET.coverage(each, 0.1, 0, link) for each in latitudes[::57]]
    assert together[::57].tolist() == alone


def test_a_turning_pattern_sweeps_its_cells_over_a_user_once_a_lap():
    fleet, link = (
        from_anchors(0, 0, radius_km=3, platforms_per_ring=1),
        RURAL.replace(propagation=None),
    )
    laps = {"speed_m_s": 25, "duration_s": 10 * 2 * np.pi * 3000 / 25, "step_s": 1}
    fixed = fleet.track(0.4, 0, link, **laps)
    assert (fixed.beam_changes, set(fixed.serving_beam)) == (0, {1})
    turning = fleet.track([0.4, 30], 0.1, link.replace(antenna=ANTENNAS[3]), **laps)
    assert (turning.handovers.tolist(), turning.beam_changes.tolist()) == ([0, 0], [60, 0])
    assert [set(each) for each in turning.serving_beam] == [{1, 2, 3, 4, 5, 6}, {-1}]
    assert turning.to_dataframe().attrs["beam_changes"] == [60, 0]


def test_a_handover_is_no_change_of_beam():
    fleet = from_anchors(0, 0, radius_km=30, platforms_per_ring=4)
    link = RURAL.replace(propagation=None, association="nearest")
    track = fleet.track(0.5, 0.1, link, speed_m_s=50, duration_s=20_000, step_s=5)
    same = np.diff(track.serving_index) == 0
    changed = np.diff(track.serving_beam) != 0
    assert 0 < track.beam_changes == np.sum(changed & same) < changed.sum()


def test_a_tie_keeps_the_beam(simd):
    """From a ring, its centre is always abeam, and so between the cells at 60° and 120°."""
    fleet = from_anchors(51.5, -0.1, radius_km=40, platforms_per_ring=1)
    link = RURAL.replace(propagation=None, antenna=ANTENNAS[3])
    track = fleet.track(51.5, -0.1, link, speed_m_s=50, duration_s=5000, step_s=1, threads=2)
    assert track.beam_changes == 0
    assert track.serving_beam[0] in (2, 3)


CALLS = {
    "coverage": lambda link: FLEET.coverage(*PLACE, 0, link),
    "interference": lambda link: FLEET.interference(*PLACE, link),
    "track": lambda link: FLEET.track(*PLACE, link, speed_m_s=1, duration_s=1, step_s=1),
    "survey": lambda link: FLEET.survey(sc.Places(*PLACE), 0, link),
    "place": lambda link: sc.place(
        sc.Places(*PLACE), 0, link, radius_km=0, platforms_per_ring=1, sites=1
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_steered_array_is_refused(call):
    with pytest.raises(ValueError, match=r"steered.*use serve"):
        call(RURAL.replace(antenna=sc.ArrayBeam(rows=2, columns=2, steered=True)))


@pytest.mark.parametrize("name", CALLS)
def test_a_beam_above_the_horizon_gets_a_warning(name):
    high = sc.AimedBeam(pattern=sc.ParabolicBeam(beamwidth_deg=40), off_nadir_deg=88)
    link = RURAL.replace(antenna=sc.MultiBeam(beams=[*HIBS.beams[:1], high]), propagation=None)
    with pytest.warns(sc.PlausibilityWarning, match="above the horizon") as caught:
        CALLS[name](link)
    assert len(caught) == 1
