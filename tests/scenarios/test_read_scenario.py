import pytest

import scrcox as sc
from cases import ROOT


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "in.toml").write_text(text)
        return sc.read_scenario(str(tmp_path / "in.toml"))

    return run


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.name)
def test_every_example_reads_as_models(path):
    scenario = sc.read_scenario(path)
    network = scenario.get("network")
    assert isinstance(network, sc.Network | sc.Tiers) != ("radius_km" in scenario)
    assert isinstance(scenario.get("link"), sc.Link) != isinstance(network, sc.Tiers)
    with pytest.raises(TypeError):
        scenario["network"] = None


def test_a_design_has_its_airframe_and_bounds():
    scenario = sc.read_scenario(ROOT / "examples" / "least_power.toml")
    assert (scenario["airframe"].mass_kg, scenario["coverage"]) == (349.7, 0.9)
    assert scenario["bounds"]["altitude_km"] == [15, 25]


def test_a_sweeps_file_is_the_arguments_of_sweep(read):
    scenario = read("""
        threshold_db = { start = -10, stop = 0, num = 3 }
        network = { altitude_km = 500 }
        over = { platforms = [10, 30], fading = ["heavy"] }
    """)
    shell = sc.BinomialShell(platforms=30, altitude_km=500)
    expected = sc.coverage(shell, [-10, -5, 0], sc.Link(fading=sc.ShadowedRician.heavy()))
    assert sc.sweep(**scenario).coverage[1, 0].values.tolist() == expected.tolist()


def test_a_file_for_real_sites_has_a_ring_and_no_network(read):
    scenario = read("network = { radius_km = 5 }\ndemand = { downlink_mbit_s = 2, users = 9 }")
    demand = sc.Demand(downlink_mbit_s=2, users=9)
    assert scenario == {"radius_km": 5, "link": sc.Link(), "demand": demand}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[link]\nactivty = 1", r"in\.toml: \[link\].*did you mean activity"),
        ("[network]\nplatforms = 3\nmean_orbits = 3", "needs model"),
        ("[bounds]\nradius_km = 3", "bounds.radius_km must be a list"),
        ("# nothing", "holds no scenario"),
        ("link = {", "not valid TOML"),
    ],
)
def test_mistakes(text, message, read):
    with pytest.raises(ValueError, match=message):
        read(text)
