"""What users stored with a release still opens, whole."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pytest

import released
import scrcox as sc
from cases import ROOT
from processes import run

FOLDER = ROOT / "tests" / "data" / "release-1"
VALUES = json.loads((FOLDER / "values.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", released.models())
def test_a_pickled_model_equals_a_new_one(name, stored):
    old, new = stored[name], released.models()[name]
    assert (old, hash(old), repr(old), vars(old)) == (new, hash(new), repr(new), vars(new))
    assert old.replace() == new == pickle.loads(pickle.dumps(old))


def test_pickled_results_keep_their_values(stored):
    new = released.objects()
    assert stored.keys() == new.keys()
    for name, old in stored.items():
        assert type(old) is type(new[name])
        assert released.values_of(old) == pytest.approx(VALUES[name], rel=1e-12)
        assert repr(old)
    assert stored["optimum"].network.radius_km == stored["optimum"].radius_km


def test_pickled_models_compute(stored):
    assert sc.coverage(stored["binomial"], 0, stored["link"]) == sc.coverage(
        released.BINOMIAL, 0, released.LINK
    )
    assert stored["fleet"].nearest(0.1, 0.1).index == stored["nearest"].index[0]


def test_a_pickle_opens_before_scrcox_is_imported():
    code = f"import pickle; print(len(pickle.load(open({str(FOLDER / 'objects.pickle')!r}, 'rb'))))"
    assert int(run(code)) == len(released.objects())


@pytest.mark.parametrize("name", released.RUNS)
def test_checkpoints_resume_and_extend(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.db", tmp_path)
    before = (FOLDER / f"{name}.db").read_bytes()
    assert np.asarray(released.RUNS[name](checkpoint=path)).tolist() == VALUES[name]
    assert (tmp_path / f"{name}.db").read_bytes() == before  # so nothing was computed again
    longer = released.RUNS[name](checkpoint=path, trials=200_000)
    # SIMD targets round differently, which can turn a trial or two that lie on the threshold.
    np.testing.assert_allclose(longer, released.RUNS[name](rng=2026, trials=200_000), atol=1.1e-5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(sc.Link):
    """A link as a later release might have it."""

    later_db: float = 3.0


def test_an_old_pickle_gains_a_new_fields_default():
    later = Link.__new__(Link)
    later.__setstate__(vars(released.LINK))  # as pickle does
    assert vars(later) == vars(released.LINK) | {"later_db": 3.0}


def test_an_old_checkpoint_matches_a_new_fields_default_alone(tmp_path):
    def resume(link):
        path = shutil.copy(FOLDER / "count.db", tmp_path)
        return sc.simulate(released.BINOMIAL, [-5, 0], link, trials=100_000, checkpoint=path)

    later = Link(**vars(released.LINK))
    assert resume(later).coverage.tolist() == VALUES["count"][0]
    with pytest.raises(ValueError, match="it has later_db=3, and this run has 4"):
        resume(later.replace(later_db=4.0))
