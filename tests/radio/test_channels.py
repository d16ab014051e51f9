"""The presets, tables and beams, each against its source."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import direct
import scrcox as sc
from cases import BUDGET, ENGINEERED, URBAN

HORIZON = ENGINEERED.replace(min_elevation_deg=0)
TABLE = sc.ByElevation(elevation_deg=[10, 20, 50], values=[3, 1, 0.5])


@pytest.mark.parametrize(("band", "carrier_ghz"), [("S", 2), ("Ka", 20)])
@pytest.mark.parametrize("environment", ["dense-urban", "urban", "suburban", "rural"])
def test_every_cell_of_tr38811(environment, band, carrier_ghz):
    link = HORIZON.replace(
        propagation=sc.TR38811(environment=environment, band=band),
        budget=BUDGET.replace(carrier_ghz=carrier_ghz),
    )
    tables = direct.CHANNELS["tr38811"][environment.replace("rural", "suburban")]
    rows = np.arange(10, 91, 10)
    # On each row; at the tie below it, which goes up; and just short of the tie above it.
    for elevations in (rows, [0, *rows[1:] - 5], np.minimum(rows + 4.999999, 90)):
        lines = link.budget_at(elevations, 20)
        assert lines.line_of_sight.tolist() == tables["line_of_sight"]
        assert lines.clear_shadowing_db.tolist() == tables[band]["clear_shadowing_db"]
        assert lines.blocked_shadowing_db.tolist() == tables[band]["blocked_shadowing_db"]
        assert lines.blocked_loss_db.tolist() == tables[band]["clutter_loss_db"]
        assert not lines.clear_loss_db.any()


@pytest.mark.parametrize("environment", direct.CHANNELS["al_hourani"])
def test_al_hourani_gives_the_published_edge_of_the_widest_cell(environment):
    link = HORIZON.replace(propagation=sc.AlHourani(environment=environment))

    def log_radius(elevation):
        lines = link.budget_at(elevation, 20)
        loss = (
            lines.line_of_sight * lines.clear_loss_db
            + (1 - lines.line_of_sight) * lines.blocked_loss_db
        )
        return 20 * np.log10(np.cos(np.radians(elevation))) - loss

    elevations = np.arange(1, 89, 0.001)
    expected = direct.CHANNELS["al_hourani"][environment]["best_elevation_deg"]
    assert elevations[log_radius(elevations).argmax()] == pytest.approx(expected, abs=0.006)
    chances = direct.states(link, elevations)[0]
    np.testing.assert_allclose(
        link.budget_at(elevations, 20).line_of_sight, chances, atol=2e-12, rtol=0
    )


def test_the_downlink_budget_of_tr38821():
    # An EIRP of 48.8 dBW, and a G/T of -31.6 dB/K as a noise figure over 290 K.
    budget = sc.LinkBudget(
        tx_power_dbm=48.8,
        carrier_ghz=2,
        bandwidth_mhz=30,
        noise_figure_db=31.6 - 10 * np.log10(290),
    )
    lines = sc.Link(serving_gain_db=30, extra_loss_db=5.3, budget=budget).budget_at(30, 600)
    assert (round(lines.path_loss_db, 1), round(lines.snr_db, 1)) == (159.1, 6.6)
    table = dict(line.split() for line in str(lines).splitlines())
    assert (table["path_loss_db"], table["snr_db"], table["distance_km"]) == (
        "159.1",
        "6.6",
        "1075.1",
    )


def test_the_aperture_of_tr38821():
    width = 2 * np.degrees(np.arcsin(1.613741 * 299_792_458 / (np.pi * 2 * 2e9)))
    assert width == pytest.approx(4.4127, abs=5e-5)
    link = HORIZON.replace(antenna=sc.ApertureBeam(beamwidth_deg=width))
    edge = optimize.brentq(lambda e: link.budget_at(e, 600).off_nadir_deg - width / 2, 0, 90)
    assert link.budget_at([edge, 90], 600).beam_gain_db == pytest.approx([-3, 0], abs=1e-9)


@pytest.mark.parametrize(
    "antenna",
    [
        sc.ParabolicBeam(beamwidth_deg=30),
        sc.ParabolicBeam(beamwidth_deg=200, floor_db=0),
        sc.ApertureBeam(beamwidth_deg=180),
        sc.ApertureBeam(beamwidth_deg=4, floor_db=-60),
        sc.ApertureBeam(beamwidth_deg=0.01),
        sc.TabulatedBeam(off_nadir_deg=[10, 40, 120], gain_db=[-8, 0, -20]),
    ],
    ids=repr,
)
def test_beams_follow_their_formulas(antenna):
    elevations = 90 - np.concatenate([[0], np.geomspace(1e-5, 90, 20_000)])
    lines = HORIZON.replace(antenna=antenna).budget_at(elevations, 20)
    np.testing.assert_allclose(
        lines.beam_gain_db, direct.beam_db(antenna, lines.off_nadir_deg), atol=1e-8, rtol=0
    )


def test_a_table_holds_its_ends():
    def loss(table):
        return HORIZON.replace(extra_loss_db=table).budget_at([0, 12, 15, 35, 90], 20).extra_loss_db

    assert loss(TABLE) == pytest.approx([3, 2.6, 2, 0.75, 0.5])
    assert loss(TABLE.replace(between="nearest")).tolist() == [3, 3, 1, 0.5, 0.5]
    assert loss(sc.ByElevation(elevation_deg=[30], values=[2])).tolist() == [2] * 5


def test_a_whole_channel_is_a_value():
    blocked = sc.PathState(
        loss_db=TABLE, shadowing_db=6, path_loss_exponent=3, fading=sc.NoFading()
    )
    link = URBAN.replace(
        propagation=sc.Propagation(line_of_sight=0.5, blocked=blocked),
        antenna=sc.TabulatedBeam(off_nadir_deg=np.array([0, 90]), gain_db=[0, -9]),
        fading=sc.Rician(k_db=5),
        association="strongest",
    )
    assert {link} == {sc.from_dict(link.to_dict()), pickle.loads(pickle.dumps(link))}


# fmt: off
MISTAKES = {
    "'dense-urban', 'urban', 'suburban' or 'rural', got 'city'": lambda: sc.TR38811(
        environment="city"),
    "'high-rise', got 'dense_urban'; did you mean dense-urban": lambda: sc.AlHourani(
        environment="dense_urban"),
    "band must be 'S' or 'Ka', got 'Ku'": lambda: sc.TR38811(environment="urban", band="Ku"),
    "line_of_sight must be a probability.*78.2.*percentage": lambda: sc.Propagation(
        line_of_sight=78.2),
    "line_of_sight must be a probability.*got 3;": lambda: sc.Propagation(line_of_sight=TABLE),
    "elevation_deg must be in ascending order.*10 after 20": lambda: TABLE.replace(
        elevation_deg=[20, 10, 50]),
    "off_nadir_deg must be in ascending order with no repeats": lambda: sc.TabulatedBeam(
        off_nadir_deg=[0, 0], gain_db=[0, 1]),
    "values must have one value for each of the 3": lambda: TABLE.replace(values=[1, 2]),
    "elevation_deg must be a list of 1 to 1,000": lambda: TABLE.replace(elevation_deg=[]),
    "values must be a number, got nan": lambda: TABLE.replace(values=[1, np.nan, 2]),
    "shadowing_db must be at least 0, got -4": lambda: sc.PathState(shadowing_db=-4),
    "shadowing_db must be at least 0, got -1": lambda: sc.PathState(
        shadowing_db=TABLE.replace(values=[3, -1, 0])),
    "floor_db must be at most 0, got 30": lambda: sc.ParabolicBeam(beamwidth_deg=9, floor_db=30),
    "beamwidth_deg must be at most 180": lambda: sc.ApertureBeam(beamwidth_deg=200),
    "min_elevation_deg must be set.*propagation": lambda: URBAN.replace(min_elevation_deg=None),
    "min_elevation_deg must be set.*antenna": lambda: sc.Link(
        antenna=sc.ParabolicBeam(beamwidth_deg=90)),
    "min_elevation_deg must be set.*extra_loss_db": lambda: sc.Link(extra_loss_db=TABLE),
    "association must be 'nearest' or 'strongest'": lambda: sc.Link(association="best"),
    "needs a link with a budget": lambda: sc.Link().budget_at(30, 20),
    "elevation_deg must be at most 90": lambda: URBAN.budget_at(600, 30),
}
SLIPS = {
    "carrier_ghz=28 is far from the band of TR38811": lambda: URBAN.replace(
        budget=BUDGET.replace(carrier_ghz=28)),
    "carrier_ghz=2 is far from.*'Ka'": lambda: URBAN.replace(
        propagation=sc.TR38811(environment="urban", band="Ka")),
    "carrier_ghz=28 is far from the band of AlHourani": lambda: HORIZON.replace(
        propagation=sc.AlHourani(environment="urban"), budget=BUDGET.replace(carrier_ghz=28)),
    "extra_loss_db=-3 is a gain": lambda: sc.Link(extra_loss_db=-3),
    "shadowing_db=36 .*variance, use 6": lambda: sc.PathState(shadowing_db=36),
    "beamwidth_deg=1.047 looks like radians": lambda: sc.ParabolicBeam(beamwidth_deg=1.047),
    "elevation_deg.* looks like radians": lambda: TABLE.replace(
        elevation_deg=np.radians([10, 30, 90])),
    "elevation_deg=2 is under min_elevation_deg=5": lambda: URBAN.budget_at(2, 20),
}
# fmt: on


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()


@pytest.mark.parametrize("message", SLIPS)
def test_slips(message):
    with pytest.warns(sc.PlausibilityWarning, match=message) as caught:
        SLIPS[message]()
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("ignore")  # itur's own, of elevations under 5° and of its libraries
def test_gas_losses_from_itur():
    itu676 = pytest.importorskip("itur.models.itu676")
    usual = itu676.get_version()
    itu676.change_version(10)  # the edition that these values are from; later ones give 4% less
    try:
        elevations = [2, 5, 10, 30, 90]
        gas = [
            itu676.gaseous_attenuation_slant_path(
                28, each, 7.5, 1013.25, 288.15, mode="exact"
            ).value
            for each in elevations
        ]
    finally:
        itu676.change_version(usual)
    link = HORIZON.replace(extra_loss_db=sc.ByElevation(elevation_deg=elevations, values=gas))
    # These end at 20 km, above which lies just under 1% of the loss.
    assert link.budget_at(elevations, 20).extra_loss_db == pytest.approx(
        [5.96, 2.74, 1.41, 0.495, 0.248], rel=0.01
    )
