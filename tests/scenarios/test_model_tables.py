import json

import pytest

import released_1 as released
import scrcox as sc
from cases import DENSE, ENGINEERED

FLEET = sc.Constellation.from_anchors(
    [0, 1], 0, radius_km=3, platforms_per_ring=2, names=["a", "b"]
)
EMPTY = sc.Constellation.from_anchors([], [], radius_km=3, platforms_per_ring=2)


@pytest.mark.parametrize(
    "model", [*released.models().values(), FLEET, EMPTY], ids=lambda m: type(m).__name__
)
def test_every_model_survives_json(model):
    assert sc.from_dict(json.loads(json.dumps(model.to_dict()))) == model


def test_the_layout_is_that_of_a_scenario_file(cli, tmp_path):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
        return json.dumps(value)

    assert ENGINEERED.to_dict()["budget"]["carrier_ghz"] == 2
    network, link = toml(DENSE.to_dict()), toml(ENGINEERED.to_dict())
    (tmp_path / "in.toml").write_text(f"threshold_db = 0\nnetwork = {network}\nlink = {link}")
    assert cli("run", tmp_path / "in.toml", "--out", tmp_path / "out.json")[0] == 0
    result = json.loads((tmp_path / "out.json").read_text())["data_vars"]["coverage"]["data"]
    assert result == sc.coverage(DENSE, 0, ENGINEERED)


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        ({"radius_km": 3}, ValueError, "needs model, which is one of .*PoissonRings"),
        ({"model": "Nakagammi", "m": 3}, ValueError, "did you mean Nakagami"),
        ({"model": "Nakagami"}, ValueError, "needs m"),
        ({"model": "Nakagami", "m": 2, "omega": 1}, ValueError, "unknown key 'omega'"),
        ({"model": "Link", "budget": {"carrier_ghz": 2}}, ValueError, r"\[budget\] needs tx_power"),
        ({"model": "Link", "fading": {"model": "Link"}}, ValueError, "unknown model 'Link'"),
        ("Link", TypeError, "table must be a dict"),
    ],
)
def test_mistakes(table, error, message):
    with pytest.raises(error, match=message):
        sc.from_dict(table)
