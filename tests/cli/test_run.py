import csv
import json

import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import DENSE, ENGINEERED, ROOT
from scrcox._tables import results

# A scenario of format 1, which every later release must read.
SCENARIO = (ROOT / "tests" / "data" / "scenario-1.toml").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def expected():
    over = {
        "fading": [sc.Rayleigh(), sc.Nakagami(m=2), sc.ShadowedRician.heavy()],
        "min_elevation_deg": [None, 5],
        "radius_km": [0.1, 1, 10],
    }
    return sc.sweep(DENSE, [-np.inf, 0], ENGINEERED, over=over, trials=20, rng=7)


@pytest.fixture
def run(cli, tmp_path):
    def scenario(text, out="out.json", *flags, encoding="utf-8"):
        (tmp_path / "in.toml").write_bytes(text.encode(encoding))
        return cli("run", tmp_path / "in.toml", "--out", tmp_path / out, *flags)

    return scenario


def load_json(path):
    return xarray.Dataset.from_dict(json.loads(path.read_text(), parse_constant=pytest.fail))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_json_from_any_editor(encoding, run, expected, tmp_path):
    assert run(SCENARIO.replace("\n", "\r\n"), encoding=encoding)[0] == 0
    xarray.testing.assert_identical(load_json(tmp_path / "out.json"), expected)


def test_netcdf_with_a_checkpoint(run, expected, tmp_path):
    for _ in range(2):
        assert run(SCENARIO, "out.nc", "--checkpoint", tmp_path / "run.db")[0] == 0
        xarray.testing.assert_identical(
            xarray.load_dataset(tmp_path / "out.nc", engine="h5netcdf"), expected
        )
    assert {path.name for path in tmp_path.iterdir()} == {"in.toml", "out.nc", "run.db"}


def test_csv(run, expected, tmp_path):
    assert run(SCENARIO, "out.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == expected["coverage"].size
    for row in rows:
        place = {
            name: row[name] if name == "fading" else float(row[name]) for name in expected.dims
        }
        for name, values in expected.sel(place).items():
            assert float(row[name]) == values
        assert (row["seed"], row["tx_power_dbm"]) == ("7", "43.0")


# Those for `scrcox plan` have a ring but no network. They run in that command's tests.
FOR_PLANS = {"rural", "hibs"}
EXAMPLES = sorted(path for path in (ROOT / "examples").glob("*.toml") if path.stem not in FOR_PLANS)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_examples(example, cli, tmp_path):
    assert cli("run", example, "--out", tmp_path / "out.json")[0] == 0
    grid = load_json(tmp_path / "out.json")
    assert 0.5 < grid["coverage"].max() <= 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trials", "trails", "unknown key 'trails'; did you mean trials?"),
        ("anchors_per_km2", "anchor_per_km2", "did you mean anchors_per_km2?"),
        ("carrier_ghz", "carrier_mhz", "did you mean carrier_ghz?"),
        ("radius_km", "radius", "radius_km"),
        ("BinomialRings", "BinomialRing", "did you mean BinomialRings?"),
        ('"heavy"', '"heavi"', "did you mean heavy?"),
        ("[link]", "[link]\ntrials = 5", "move it to the top"),
        ("noise_figure_db = 9", "", "[link.budget] needs noise_figure_db"),
        ("= 5e-5", '= "5e-5"', "anchors_per_km2 must be a number"),
        ("= 5e-5", "= 5,5", "not valid TOML"),
        ("num = 3", "num = 0", "over.radius_km.num must be at least 1"),
        ("format_version = 1", "format_version = 2", "upgrade"),
    ],
)
def test_mistakes(old, new, message, run, tmp_path):
    status, _, errors = run(SCENARIO.replace(old, new))
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize(
    ("out", "message"),
    [("missing/out.csv", "cannot write"), ("out.xlsx", "must end in"), ("in.toml", "named twice")],
)
def test_a_bad_destination_is_found_before_the_work(out, message, run):
    status, _, errors = run(SCENARIO.replace("trials = 20", "trials = 1e15"), out)
    assert status == 2
    assert message in errors


def test_a_swept_field_need_not_be_given_twice(run, tmp_path):
    assert run(SCENARIO.replace("tx_power_dbm = 43", "") + "tx_power_dbm = [30, 43]")[0] == 0
    assert load_json(tmp_path / "out.json").sizes["tx_power_dbm"] == 2


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def fill_the_disk(_, path):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(results, "_write_csv", fill_the_disk)
    (tmp_path / "out.csv").write_text("old")
    assert run(SCENARIO, "out.csv")[0] == 2
    assert (tmp_path / "out.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_a_design_in_the_same_file_is_ignored(run, expected, tmp_path):
    design = "\n[airframe]\nmass_kg = 75\n[bounds]\nradius_km = [1, 9]\n"
    assert run("coverage = 0.9\nwind_m_s = 10\n" + SCENARIO + design)[0] == 0
    xarray.testing.assert_identical(load_json(tmp_path / "out.json"), expected)
