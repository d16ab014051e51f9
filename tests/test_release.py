"""What users stored with a release still opens, whole."""

import dataclasses
import functools
import json
import pickle
import shutil

import numpy as np
import pytest

import released_1
import released_2
import scrcox as sc
from cases import ROOT
from processes import run

RELEASES = {"release-1": released_1, "release-2": released_2}
DATA = ROOT / "tests" / "data"


def values_in(release):
    return json.loads((DATA / release / "values.json").read_text(encoding="utf-8"))


@functools.cache
def stored_by(release):
    return pickle.loads((DATA / release / "objects.pickle").read_bytes())


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key, each in RELEASES.items() for name in each.models()]
)
def test_a_pickled_model_equals_a_new_one(release, name):
    old, new = stored_by(release)[name], RELEASES[release].models()[name]
    assert (old, hash(old), repr(old), vars(old)) == (new, hash(new), repr(new), vars(new))
    assert old.replace() == new == pickle.loads(pickle.dumps(old))


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_results_keep_their_values(release):
    stored, new, values = stored_by(release), RELEASES[release].objects(), values_in(release)
    assert stored.keys() == new.keys()
    for name, old in stored.items():
        assert type(old) is type(new[name])
        assert RELEASES[release].values_of(old) == pytest.approx(values[name], rel=1e-12)
        assert repr(old)


def test_pickled_models_compute():
    stored = stored_by("release-1")
    assert sc.coverage(stored["binomial"], 0, stored["link"]) == sc.coverage(
        released_1.BINOMIAL, 0, released_1.LINK
    )
    assert stored["fleet"].nearest(0.1, 0.1).index == stored["nearest"].index[0]
    assert stored["optimum"].network.radius_km == stored["optimum"].radius_km


@pytest.mark.parametrize("name", ["region survey", "places survey"])
@pytest.mark.parametrize("suffix", [".csv", ".nc", ".geojson", ".html"])
def test_a_pickled_survey_is_written(name, suffix, tmp_path):
    stored_by("release-2")[name].write(tmp_path / f"map{suffix}")
    assert (tmp_path / f"map{suffix}").stat().st_size > 100


def test_pickled_ground_is_surveyed_again():
    stored = stored_by("release-2")
    again = stored["named fleet"].survey(stored["places"], -5, stored["town"])
    assert again.coverage == pytest.approx(stored["places survey"].coverage, abs=1e-6)


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickle_opens_before_scrcox_is_imported(release):
    path = DATA / release / "objects.pickle"
    code = f"import pickle; print(len(pickle.load(open({str(path)!r}, 'rb'))))"
    assert int(run(code)) == len(stored_by(release))


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key, each in RELEASES.items() for name in each.RUNS]
)
def test_checkpoints_resume_and_extend(release, name, tmp_path):
    pinned, resume = DATA / release / f"{name}.db", RELEASES[release].RUNS[name]
    path = shutil.copy(pinned, tmp_path)
    assert np.asarray(resume(checkpoint=path)).tolist() == values_in(release)[name]
    assert (tmp_path / pinned.name).read_bytes() == pinned.read_bytes()  # nothing was done again
    longer = resume(checkpoint=path, trials=200_000)
    # SIMD targets round differently, which can turn a trial or two that lie on the threshold.
    np.testing.assert_allclose(longer, resume(rng=2026, trials=200_000), atol=1.1e-5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(sc.Link):
    """A link as a later release might have it."""

    later_db: float = 3.0


def test_an_old_pickle_gains_a_new_fields_default():
    later = Link.__new__(Link)
    later.__setstate__(vars(released_1.LINK))  # as pickle does
    assert vars(later) == vars(released_1.LINK) | {"later_db": 3.0}


def test_an_old_checkpoint_matches_a_new_fields_default_alone(tmp_path):
    def resume(link):
        path = shutil.copy(DATA / "release-1" / "count.db", tmp_path)
        return sc.simulate(released_1.BINOMIAL, [-5, 0], link, trials=100_000, checkpoint=path)

    later = Link(**vars(released_1.LINK))
    assert resume(later).coverage.tolist() == values_in("release-1")["count"][0]
    with pytest.raises(ValueError, match="it has later_db=3, and this run has 4"):
        resume(later.replace(later_db=4.0))
