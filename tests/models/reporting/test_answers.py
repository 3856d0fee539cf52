"""Noise is given no evidence and no pattern; planted truth is found, with its size."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from perla_dash.data.study import SeriesStudy
from perla_dash.models.registry import get_model
from perla_dash.models.reporting.answer import Strength
from perla_dash.models.station_ppm.simulate import planted_stations
from perla_dash.models.temporal_ppm.simulate import PAPER_LAGS, paper_simulation
from perla_dash.plots.views.catalogue import result_views
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

PLACES = lattice(8, 8)
SIZES = np.exp(np.linspace(0.5, 6, len(PLACES)))[np.random.default_rng(0).permutation(len(PLACES))]
"""Expected counts from under 2 to 400, as on a map of counties."""
PATTERN_WORDS = re.compile(r"are above|highest (risk|level)|shared with|Cluster \d|Area \d")


def grouped(name, *rest):
    return pytest.param(name, *rest, marks=pytest.mark.xdist_group(name.replace("-", "_")))


def fit(name, study, **settings):
    model, sampling = get_model(name), Sampling(chains=2, warmup=200, draws=300)
    return sample(model, study, model.settings_type(**settings), sampling)


def counts(rng, risks=1.0, outcomes=1):
    expected = np.tile(SIZES[:, None], outcomes)
    return area_study(PLACES, rng.poisson(expected * risks), "count", expected=expected)


def counts_all_low(rng):
    return counts(rng, 0.7)


def three_outcomes(rng):
    return counts(rng, outcomes=3)


def measurements(rng):
    return area_study(PLACES, rng.standard_normal(len(PLACES)), "continuous")


def weekly_counts(rng):
    """Small areas are noisier, which makes clusters but no pattern."""
    population = np.tile(1000 * SIZES[:, None, None], 60)
    return SeriesStudy(
        places=PLACES,
        outcomes=("cases",),
        scale="count",
        values=rng.poisson(1e-4 * population).astype(float),
        population=population,
        times=pd.date_range("2024-01-01", periods=60, freq="7D"),
        fitted=60,
    )


def readings(rng):
    study, _ = planted_stations(rng, 30, 60)
    return replace(study, values=rng.normal(40, 8, study.values.shape))


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        *(grouped("bym2", each) for each in (counts, counts_all_low, three_outcomes, measurements)),
        *(grouped("risk-classes", each) for each in (counts, counts_all_low)),
        *(grouped("temporal-ppm", each) for each in (weekly_counts, readings)),
        grouped("station-ppm", readings),
    ],
)
def test_noise_is_nearly_always_called_noise(name, noise):
    accounts = [
        fit(name, noise(np.random.default_rng(seed))).findings.account() for seed in range(10)
    ]
    quiet = [account for account in accounts if account.strength is Strength.NONE]
    assert len(quiet) >= 9 and Strength.CLEAR not in [account.strength for account in accounts]
    for headline, _, _, details in quiet:
        assert re.search("no distinct|than chance could explain", headline)
        assert not PATTERN_WORDS.search(" ".join(details))


@pytest.mark.xdist_group("bym2")
def test_the_headline_of_a_smoothed_map_gives_the_planted_gap():
    risks = np.repeat([0.7, 1.0, 1.0, 1.4], 16)[:, None]
    expected = np.full((64, 1), 2000.0)
    study = area_study(
        PLACES, np.random.default_rng(0).poisson(expected * risks), "count", expected=expected
    )
    headline, strength, _, details = fit("bym2", study).findings.account()
    assert strength is Strength.CLEAR and "Area" not in headline and headline not in details
    assert float(re.search(r"have (\S+) times", headline)[1]) == pytest.approx(2, rel=0.03)


@pytest.mark.xdist_group("bym2")
def test_one_outcome_that_varies_is_named_among_others_that_do_not():
    risks = np.ones((64, 3))
    risks[:32, 1] = 2
    account = fit("bym2", counts(np.random.default_rng(0), risks, 3)).findings.account()
    assert account.headline.startswith("Risk differs between the 64 areas for outcome 2:")


@pytest.mark.xdist_group("bym2")
def test_areas_are_counted_as_their_printed_intervals_stand():
    rng = np.random.default_rng(0)
    result = fit("bym2", counts(rng, rng.lognormal(0, 0.25, (64, 1))))
    findings, table = result.findings, result.tables["areas"]
    _, lower, upper = np.array(
        [re.findall(r"[\d.]+", text) for text in findings.estimates(0)], float
    ).T
    above, below = (lower > 1).sum(), (upper < 1).sum()
    assert above + below < (np.abs(table.p_excess - 0.5) >= 0.45).sum(), "no area is borderline"
    assert (
        f"{above} areas are above the expected level and {below} below" in findings.extremes(0)[0]
    )
    views = {view.key: view for view in result_views(result.analysis, result.study)}
    assert f": {above} of 64 areas" in views["exceedance"].figures(findings, {})[0].title


@pytest.mark.xdist_group("risk_classes")
def test_planted_levels_of_risk_are_clear_unless_one_class_is_imposed():
    study = counts(np.random.default_rng(0), np.repeat([0.5, 2.0], 32)[:, None])
    headline, strength, _ = fit("risk-classes", study).findings.answer()
    assert strength is Strength.CLEAR and "2 levels of risk" in headline
    ends = [float(end) for end in re.search(r"from (\S+) to (\S+)", headline).groups()]
    assert ends == pytest.approx([0.5, 2], rel=0.1)
    assert fit("risk-classes", study, classes=2).findings.answer().strength is Strength.CLEAR
    assert "not looked for" in fit("risk-classes", study, classes=1).findings.answer().reason


@pytest.mark.xdist_group("temporal_ppm")
def test_planted_courses_are_clear():
    study, _ = paper_simulation(np.random.default_rng(0), lattice(6, 6), 3)
    headline, strength, _ = fit("temporal-ppm", study, lags=PAPER_LAGS).findings.answer()
    assert strength is Strength.CLEAR and "36 areas fall into 3 clusters" in headline


@pytest.mark.xdist_group("station_ppm")
def test_planted_stations_are_clear_with_their_persistence():
    study, _ = planted_stations(np.random.default_rng(0))
    headline, strength, _ = fit("station-ppm", study).findings.answer()
    assert strength is Strength.CLEAR and "60 stations fall into 3 clusters" in headline
    assert [*map(int, re.findall(r"(\d+)%", headline))] == pytest.approx([35, 85], abs=7)
