"""A model that is only defined here reaches tables, flags, help, sweeps and messages."""

import dataclasses
import json
import pickle
from collections.abc import Sequence

import pytest

import scrcox as sc
from cases import DENSE, PCP
from scrcox._base.fields import parameters
from scrcox._base.model import Model, description_of
from scrcox._base.registry import _classes
from scrcox._radio.antennas import Beam, outline_of

MASKED = sc.Link(min_elevation_deg=5)


@pytest.fixture
def lobe():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Spot(Model):
        pattern: Beam
        gain_db: float = 0.0

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class SoftLobeBeam(Beam):
        """A beam of the tests' own.

        Parameters
        ----------
        spread_deg : float
            Twice 100% of the half-width.
        """

        spread_deg: float
        halved: bool = False
        spots: Sequence[Spot] = ()

        def __post_init__(self):
            self._set("spots", tuple(self.spots))

        @classmethod
        def broad(cls) -> "Beam":
            return cls(spread_deg=120)

        @classmethod
        def like(cls, pattern: Beam, *, times: float = 1):
            return cls(spread_deg=times * pattern.beamwidth_deg)

        def _parabola(self):
            return sc.ParabolicBeam(beamwidth_deg=self.spread_deg / (1 + self.halved))

        def _describe(self):
            return description_of(self._parabola())

        def _outline(self):
            return outline_of(self._parabola())

    yield SoftLobeBeam, Spot
    del _classes[SoftLobeBeam], _classes[Spot]


@pytest.mark.parametrize(
    ("flags", "width"),
    [
        ("soft-lobe --antenna-spread-deg 90", 90),
        ("broad --antenna-halved", 60),
        (
            "like --antenna-pattern aperture --antenna-pattern-beamwidth-deg 50 --antenna-times 2",
            100,
        ),
    ],
)
def test_a_new_antenna_and_its_presets_have_flags(flags, width, lobe, cli):
    line = "coverage --threshold-db 0 --trials 0 --format json --min-elevation-deg 5 --antenna"
    status, output, errors = cli(*line.split(), *flags.split())
    assert status == 0, errors
    link = MASKED.replace(antenna=sc.ParabolicBeam(beamwidth_deg=width))
    assert json.loads(output)["results"][0]["coverage"] == sc.coverage(PCP, 0, link)


def test_a_new_antenna_is_in_help_and_messages(lobe, cli, capsys):
    with pytest.raises(SystemExit):
        cli("coverage", "--help")
    assert "twice 100% of the half-width" in " ".join(capsys.readouterr().out.split())
    assert "also needs --antenna: soft-lobe" in cli("coverage", "--antenna-spread-deg", 3)[2]
    with pytest.raises(ValueError, match="did you mean SoftLobeBeam"):
        sc.from_dict({"model": "Link", "antenna": {"model": "SoftLobeBean"}})


def test_lists_of_models_and_presets_in_tables(lobe):
    kind, spot = lobe
    beam = kind(spread_deg=9, spots=[spot(pattern=sc.ParabolicBeam(beamwidth_deg=9), gain_db=2)])
    link = MASKED.replace(antenna=beam)
    assert sc.from_dict(json.loads(json.dumps(link.to_dict()))) == link
    for written in "broad", {"model": "broad"}, {"model": "SoftLobeBeam", "preset": "broad"}:
        assert sc.from_dict(MASKED.to_dict() | {"antenna": written}).antenna == kind.broad()
    grid = sc.sweep(DENSE, 0, MASKED, over={"antenna": ["broad", "none"]})
    assert grid["coverage"].values.tolist() == [
        sc.coverage(DENSE, 0, MASKED.replace(antenna=each)) for each in (kind.broad(), None)
    ]


def test_a_nested_field_has_its_prefix(cli):
    line = "coverage --trials 0 --format json --uplink-bandwidth-mhz 1 --uplink-tx-power-dbm 20"
    budget = "--tx-power-dbm 43 --carrier-ghz 2 --bandwidth-mhz 20 --noise-figure-db 9"
    link = json.loads(cli(*f"{line} --uplink-rate-map downlink {budget}".split())[1])["link"]
    assert (link["tx_power_dbm"], link["uplink.tx_power_dbm"]) == (43, 20)
    assert link["uplink.rate_map.attenuation"] == sc.RateMap.downlink().attenuation
    assert (
        "--uplink-bandwidth-mhz: bandwidth_mhz must"
        in cli("coverage", "--uplink-bandwidth-mhz", -1)[2]
    )


def test_later_fields_are_unsaid_at_their_defaults_and_may_be_missing_from_a_pickle():
    assert list(parameters(sc.Link()))[-1] == "association"
    old = sc.Link(activity=0.5)
    del old.__dict__["uplink"]
    assert vars(pickle.loads(pickle.dumps(old)))["uplink"] is None


def test_a_repr_has_only_what_differs_from_the_defaults():
    assert repr(sc.Link()) == "Link()"
    link = sc.Link(activity=0.5, serving_gain_db=0, fading=sc.Nakagami(m=2))
    assert repr(link) == "Link(activity=0.5, fading=Nakagami(m=2.0))"
    assert eval(repr(DENSE), vars(sc)) == DENSE


def test_a_network_table_needs_no_model(cli, tmp_path):
    def network(text, *flags):
        (tmp_path / "in.toml").write_text(f"threshold_db = 0\n[network]\n{text}")
        line = "coverage", "--trials", 0, "--format", "json", "--scenario", tmp_path / "in.toml"
        return sc.from_dict(json.loads(cli(*line, *flags)[1])["network"])

    ring = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=5, platforms_per_ring=2)
    assert network("radius_km = 5\nplatforms_per_ring = 2") == ring
    assert network("radius_km = 5", "--platforms-per-ring", 2) == ring
    assert network("radius_km = 5") == PCP.replace(radius_km=5)
    shell = sc.BinomialShell(platforms=9, altitude_km=500)
    assert network("platforms = 9\naltitude_km = 500") == shell
