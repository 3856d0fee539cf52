import math
from types import SimpleNamespace

import numpy as np
import pytest

from perla_dash.models.registry import get_model
from perla_dash.runs import estimate
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice


@pytest.mark.parametrize(
    ("least", "most", "limit", "said"),
    [
        (120, 120, math.inf, "will take about 2 min."),
        (30, None, 300, "at least 30 s, and perhaps several times that; it stops at 5 min"),
        (10, 40, 600, "probably take 10 s to 40 s; it stops at 10 min"),
        (400, None, 300, "needs at least 7 min, but stops at its time limit of 5 min"),
    ],
)
def test_a_long_run_is_announced(least, most, limit, said):
    assert said in estimate.words(least, most, limit)


def test_a_short_run_is_not():
    assert estimate.words(5, 19, 600) == estimate.words(19, None, 600) == ""


def test_slow_boundaries_are_expected_to_outlast_their_limit(monkeypatch):
    def advance(model, problem, chain, stretch):
        return SimpleNamespace(cpu_seconds=0.024 * stretch.thin)

    monkeypatch.setattr(estimate, "advance_chain", advance)
    monkeypatch.setattr(estimate, "first_chains", lambda *arguments: [None])
    model, counts = get_model("boundaries"), np.full((600, 1), 20)
    study = area_study(lattice(20, 30), counts, "count", expected=counts * 1.0)
    said = estimate.estimate(Analysis(model, model.settings_type(), Sampling(chains=1)), study)
    assert "probably take 3 min to 12 min, but stops at its time limit of 10 min" in said
