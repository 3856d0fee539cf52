"""The smallest step that matters, and the headline."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.read import read_study
from perla_dash.models.boundaries import MODEL
from perla_dash.models.boundaries.results.steps import apart
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

pytestmark = pytest.mark.xdist_group("boundaries")
PLACES = lattice(6, 9)
THIRD = PLACES.centres[:, 0] // 3
SMALL, LARGE = (np.not_equal(*(n < THIRD)[PLACES.graph.edges.T]) for n in (0, 1))
SHORT = Sampling(chains=2, warmup=400, draws=400)


def fit(study):
    return sample(MODEL, study, BoundarySettings(), SHORT).findings


def under(findings, **settings):
    return MODEL.findings(findings.study, BoundarySettings(**settings), findings.draws)


def counts(risks, expected, seed=0, **fields):
    values = np.random.default_rng(seed).poisson(expected * risks)[:, None]
    return area_study(PLACES, values, "count", expected=np.ones(values.shape) * expected, **fields)


@pytest.fixture(scope="module")
def stairs():
    """Steps of 1.1 and 1.5."""
    return fit(counts(1.1 ** (THIRD > 0) * 1.5 ** (THIRD > 1), 20_000.0))


@given(st.integers(0, 2**32 - 1), st.floats(0, 3))
def test_levels_are_apart_by_their_own_draws_values(seed, gap):
    rng = np.random.default_rng(seed)
    levels, (here, across) = rng.normal(size=(4, 6)), rng.integers(4, size=(2, 3, 6))
    for (border, draw), found in np.ndenumerate(apart(levels, here, across, gap)):
        first, second = levels[[here[border, draw], across[border, draw]], draw]
        assert found == (abs(first - second) > gap)


def test_a_step_keeps_the_large_difference_in_every_table_and_sentence(stairs):
    assert (stairs.selected(0) == SMALL | LARGE).all() and "unequal levels" in stairs.methods()
    stepped = under(stairs, smallest_step=1.2)
    table, fitted = stepped.tables()["boundaries"], stepped.fitted(0)
    ratios = np.exp(np.abs(np.subtract(*fitted.T[stepped.edges.T])))
    np.testing.assert_allclose(table.probability, (ratios > 1.2).mean(axis=1))
    assert (table.selected == LARGE).all() and len(stepped.selected_borders()) == 6
    headline, strength, _, details = stepped.account()
    assert "differ by over 1.2 times across 6 of the 93 borders" in headline and strength == "clear"
    assert "12 borders would be selected" in details[-1] and headline not in details
    assert "differ by over 1.2 times" in stepped.methods()
    assert not any(name in headline for name in PLACES.names)


def test_differences_that_all_fall_short_of_the_step_are_no_boundary(stairs):
    answer = under(stairs, smallest_step=2).answer()
    assert answer.strength == "none" and "do not clearly differ by over 2 times" in answer.headline


@pytest.mark.parametrize("standardise", [True, False])
def test_continuous_values_take_their_step_in_standard_deviations(standardise):
    values = 3.0 * (THIRD > 0) + 9 * (THIRD > 1) + np.random.default_rng(0).normal(0, 0.2, 54)
    settings = BoundarySettings(standardise=standardise, smallest_difference=1)
    findings = sample(MODEL, area_study(PLACES, values, "continuous"), settings, SHORT).findings
    gaps = np.abs(np.subtract(*findings.fitted(0).T[findings.edges.T]))
    np.testing.assert_allclose(findings.probabilities(0), (gaps > values.std()).mean(axis=1))
    assert (findings.selected(0) == LARGE).all()
    assert "by over 1 standard deviation across" in findings.answer().headline
    assert "(smallest_difference)" in " ".join(under(findings, smallest_step=1.2).warnings())
    assert "step" not in " ".join(under(findings, **settings.recommended_values).warnings())


def test_the_step_and_its_printed_size_are_those_left_by_the_covariates():
    x = np.random.default_rng(1).normal(size=len(PLACES))
    study = counts(np.exp(0.5 * x) * 1.5 ** (THIRD > 1), 2000.0, attributes={"x": x})
    findings = under(fit(replace(study, covariates=("x",))), smallest_step=1.2)
    assert (findings.selected(0) == LARGE).all()
    assert findings.rises(0).middle[LARGE] == pytest.approx(1.5, abs=0.05)
    assert "covariates" in findings.answer().headline and "covariates" in findings.sentences()[0]


@pytest.mark.parametrize("scale", ["count", "ratio", "continuous"])
def test_noise_is_no_evidence_whatever_the_false_discovery_rate(scale):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        expected = rng.lognormal(3.5, 1, (len(PLACES), 1))
        cases = rng.poisson(expected)
        study = {
            "count": area_study(PLACES, cases, "count", expected=expected),
            "ratio": area_study(PLACES, np.maximum(cases, 0.5) / expected, "ratio"),
            "continuous": area_study(PLACES, rng.standard_t(4, len(PLACES)), "continuous"),
        }[scale]
        findings = fit(study)
        for fdr in (0.05, 0.5):
            answer = under(findings, fdr=fdr).answer()
            assert answer.strength == "none" and answer.headline.startswith("No boundary is found")


def test_ratios_without_counts_are_at_most_suggestive():
    ratios = np.random.default_rng(0).lognormal(0.8 * (THIRD > 1), 0.1)
    answer = fit(area_study(PLACES, ratios, "ratio")).answer()
    assert answer.strength == "suggestive" and "seem to differ" in answer.headline


def test_a_step_passes_over_a_smooth_slope_but_not_a_cliff(shared):
    folder = shared / "california"
    study = read_study(Analysis.read(folder / "boundaries.toml").data, folder, MODEL.study_type)
    expected = study.expected[:, [study.outcomes.index(name) for name in ("lung", "larynx")]]
    north = study.places.centres[:, 1]
    upper = north > np.median(north)
    first, second = study.places.graph.edges.T
    # A side with a handful of cases cannot show a step under any rule.
    cliff = (upper[first] != upper[second]) & (expected[[first, second], 0].min(axis=0) > 100)

    def drawn(risks, seed):
        values = np.random.default_rng(seed).poisson(expected * risks[:, None]) * 1.0
        return fit(replace(study, outcomes=("many", "few"), values=values, expected=expected))

    for seed in range(3):
        slope = drawn(2 ** ((north - north.mean()) / np.ptp(north)), seed)
        assert (
            slope.selected(0).sum() > 5 and under(slope, smallest_step=1.2).selected(0).sum() <= 1
        )
        found = under(drawn(1.5 ** (upper - 0.5), seed), smallest_step=1.2).selected(0)
        assert cliff.sum() > 3 and found[cliff].all()
