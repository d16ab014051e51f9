"""A made-up file of each kind that people have, with the call and its right result."""

import json
import re

import numpy as np
import pytest

import scrcox as sc
from cases import ROOT

FOLDER = ROOT / "tests" / "data" / "site-files"
INDEX = json.loads((FOLDER / "index.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", INDEX, ids=lambda case: case["file"])
def test_sample(case):
    def read():
        return sc.read_anchors(FOLDER / case["file"], **case["arguments"])

    if "refuses" in case:
        with pytest.raises(ValueError, match=case["refuses"]):
            read()
    elif "warns" in case:
        with pytest.warns(sc.PlausibilityWarning, match=re.escape(f"'{case['warns']}'")) as caught:
            assert len(read().anchors_km) == 3
        assert [warning.filename for warning in caught] == [__file__]
    else:
        expected = sc.Constellation.from_anchors(**case["want"])
        np.testing.assert_allclose(read().positions_km, expected.positions_km, rtol=0, atol=1e-9)
