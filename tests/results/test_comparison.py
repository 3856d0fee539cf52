import numpy as np
import pytest

from perla_dash.mcmc.diagnostics.predictive import Scores
from perla_dash.models.registry import all_models, get_model
from perla_dash.results.comparison import Comparison, prior_variants
from perla_dash.results.scoring import ranking
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

pytestmark = pytest.mark.xdist_group("perla")


@pytest.fixture(scope="module")
def fits():
    """Counts in two halves, fitted rightly twice, without clusters, and as log ratios."""
    model, rng = get_model("perla"), np.random.default_rng(0)
    expected = np.full((64, 1), 150.0)
    counts = rng.poisson(expected[:, 0] * np.where(np.arange(64) < 32, 1.5, 0.7))
    study = area_study(lattice(8, 8), counts, "count", expected=expected)

    def fit(seed=1, **settings):
        settings = model.settings_type(
            **{"clusters": 2, "likelihood": "log-smr", "covariance_scale": 0.01} | settings
        )
        return sample(model, study, settings, Sampling(chains=2, warmup=400, draws=400, seed=seed))

    return {
        "right": fit(),
        "again": fit(seed=2),
        "flat": fit(clusters=1),
        "counts": fit(likelihood="poisson"),
    }


def test_runs_that_agree_and_runs_that_do_not(fits):
    assert Comparison([fits["right"], fits["again"]]).agreement()[0]
    unlike = Comparison([fits["right"], fits["flat"]])
    assert not unlike.agreement()[0] and unlike.disputed("outcome 1").mean() > 0.9
    assert ["spatial pattern" in reading for reading in unlike.checks().Reading] == [False, True]


def test_criteria_are_set_against_each_other_only_for_the_same_numbers(fits):
    readings = Comparison([fits["right"], fits["flat"], fits["counts"]]).criteria().Reading
    assert readings[0] == "Best of A, B" and readings[1].endswith("clearly worse")
    assert readings[2].startswith("Not comparable")


BAYESIAN = [model for model in all_models() if model.replicates(model.settings_type()) is None]


@pytest.mark.parametrize("model", BAYESIAN, ids=lambda model: model.name)
def test_every_bayesian_model_has_priors_to_vary(model):
    analysis = Analysis(model, model.settings_type())
    tighter, looser = (variant.settings.as_dict() for variant in prior_variants(analysis))
    assert tighter != analysis.settings.as_dict() != looser != tighter


def test_scores_that_take_an_areas_own_risk_as_known_say_so(fits):
    counts = fits["counts"]
    smooth = get_model("bym2")
    smooth = sample(smooth, counts.study, smooth.settings_type(), Sampling(chains=2, draws=300))
    mixed, alone = (Comparison([smooth, *others]).criteria() for others in ([counts], []))
    assert all("taken as known" in warning for warning in mixed.Warnings)
    assert "taken as known" not in alone.Warnings[0] and alone.LOO[0] > mixed.LOO[0]


def test_counts_that_are_all_zero_show_no_spatial_pattern():
    model, expected = get_model("bym2"), np.repeat(np.linspace(0.2, 3, 8), 8)[:, None]
    study = area_study(lattice(8, 8), np.zeros(64), "count", expected=expected)
    result = sample(model, study, model.settings_type(), Sampling(chains=2, draws=300))
    (reading,) = Comparison([result]).checks().Reading
    assert reading == "No case is known, so the fit cannot be checked"
    assert "No area is known to have a case" in result.findings.warnings()[0]


def test_an_unreliable_score_ranks_nothing():
    def made(loo, shape):
        return Scores(*np.tile([[0.0], [0.0], [loo], [shape]], 50))

    assert ranking("B", {"A": made(1, 0.3), "B": made(2, 0.9)}).endswith("clearly worse")
    assert "too unreliable" in ranking("B", {"A": made(1, 0.9), "B": made(2, 0.3)})
