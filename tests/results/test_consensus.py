"""Whether different methods call the same areas high."""

from types import SimpleNamespace

import numpy as np
import pytest

from perla_dash.errors import InputError
from perla_dash.models.registry import get_model
from perla_dash.plots.views.consensus import consensus_view
from perla_dash.results.consensus import Consensus, other_methods
from perla_dash.runs.analysis import Analysis
from tests.support import area_study, lattice

STUDY = area_study(lattice(2, 3), [9, 8, 5, 4, 3, 2], "count", expected=np.full((6, 1), 5.0))


def run_of(name, *high):
    findings = SimpleNamespace(high_areas=lambda outcome: np.isin(np.arange(6), high))
    return SimpleNamespace(
        analysis=SimpleNamespace(model=get_model(name)), findings=findings, study=STUDY
    )


def test_all_and_only_some():
    found = Consensus.of([run_of("bym2", 0, 1, 2), run_of("perla", 0, 2), run_of("boundaries", 0)])
    first, second, _ = found.sentences()
    assert first == "All 3 methods call 1 area high: Area 0."
    assert "2 other areas" in second and "Area 2 (2) and Area 1 (1)" in second
    (drawn,) = consensus_view(found).figures(None, {})
    assert len(set(drawn.layers[0].colour)) == 4 and drawn.layers[0].tips[1].endswith("by BYM2")


def test_none_is_said_and_runs_of_one_model_are_no_methods():
    assert "None of the 2" in Consensus.of([run_of("bym2"), run_of("perla")]).sentences()[0]
    assert Consensus.of([run_of("bym2"), run_of("bym2")]) is None


def test_every_other_model_that_suits_starts_as_the_page_would():
    model = get_model("bym2")
    others = {
        a.model.name: a for a, _ in other_methods(Analysis(model, model.settings_type()), STUDY)
    }
    assert {"perla", "boundaries", "risk-classes"} <= set(others) and "bym2" not in others
    assert others["perla"].settings.clusters == "auto"
    phones = get_model("seqm")
    with pytest.raises(InputError, match="No other method"):
        other_methods(Analysis(phones, phones.settings_type()), STUDY)
