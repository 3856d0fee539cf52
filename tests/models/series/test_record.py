"""A forecast's record: that it sees no later data, and corrects only what it should."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from perla_dash.models.series import baselines
from perla_dash.models.series.forecast import LEVELS, Forecast, Ruler
from perla_dash.models.series.record import TESTED_LEVELS, Record, Trials, trial_origins
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.counts.simulate import RHYTHMS, planted_counts
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice

pytestmark = pytest.mark.xdist_group("temporal_ppm")

SHAPE, NORMAL = (8, 400, 1, 4), stats.norm.ppf(TESTED_LEVELS)


def record_of(truth, walk=np.nan, last_value=3.0):
    """Of a forecast that is standard normal."""
    model, walk = (np.broadcast_to(each, (*SHAPE, len(NORMAL))) for each in (NORMAL, walk))
    trials = Trials(truth, last_value + np.zeros(SHAPE), np.full(SHAPE, np.nan), model, walk)
    return Record(list(range(8)), trials, Ruler(), ("a",))


def noise():
    return np.random.default_rng(0).standard_normal(SHAPE)


def test_a_right_forecast_is_left_alone():
    record = record_of(noise(), walk=2 * NORMAL)
    assert not record.correction.blend.any() and (record.correction.widening == 1).all()
    assert record.table.coverage.to_numpy() == pytest.approx(0.95, abs=0.015)
    assert record.table.error.to_numpy() == pytest.approx((2 / np.pi) ** 0.5, abs=0.03)
    assert record.useful_steps == {"a": 4}


def test_narrow_intervals_are_widened_on_the_side_and_at_the_steps_that_failed():
    record = record_of(np.where(noise() > 0, [1, 1, 2, 2], 1) * noise())
    assert record.correction.widening_up[0] == pytest.approx([1, 1, 2, 2], abs=0.12)
    assert record.correction.widening_down[0] == pytest.approx(1, abs=0.12)
    assert record.table.uncorrected_coverage[3] < 0.85
    assert record.table.coverage[3] == pytest.approx(0.95, abs=0.015)


def test_one_bad_date_widens_nothing():
    truth = noise() * 0.9
    truth[3] += 3
    assert (record_of(truth).correction.widening == 1).all()


def test_a_better_walk_is_blended_in():
    assert (record_of(noise() + 2, walk=NORMAL + 2).correction.blend == 1).all()


def test_the_forecast_is_useful_only_until_a_simple_rule_does_better():
    truth = noise()
    assert record_of(truth, last_value=truth * [0, 0, 1, 0]).useful_steps == {"a": 2}


def test_the_simple_rules():
    past = np.arange(20.0)
    assert list(baselines.last_cycle(past, 6, 4)) == [16, 17, 18, 19, 16, 17]
    assert np.isnan(baselines.last_cycle(past, 3, 22)).tolist() == [True, True, False]
    limits = baselines.random_walk(past, 14, np.array([0.025, 0.975]))
    assert limits[2].tolist() == [16, 22] and np.isnan(limits[13]).all()


def test_the_chance_of_passing_a_threshold_counts_only_values_over_it():
    law = stats.poisson(3)
    forecast = Forecast(np.array(3.0), law.ppf(LEVELS))
    assert [forecast.above(k) for k in range(9)] == pytest.approx(law.sf(range(9)), abs=0.006)


def test_dates_lie_in_the_past_and_a_short_series_has_none():
    origins = trial_origins(261, 26, 8, 52.2)
    assert len(origins) == 8 and origins[0] >= 130 and origins[-1] == 261 - 26
    assert len(trial_origins(9, 8, 8, None)) < 3


def fit(study, **settings):
    settings = TemporalSettings(**{"test_dates": 3, "forecast": 4} | settings)
    return sample(MODEL, study, settings, Sampling(chains=2, warmup=30, draws=30))


def counts(fitted=60):
    return planted_counts(np.random.default_rng(0), lattice(4, 5), [RHYTHMS[0]] * 20, fitted)


@pytest.mark.parametrize("likelihood", ["gaussian", COUNTS])
def test_a_test_sees_nothing_after_its_date(likelihood):
    rng = np.random.default_rng(1)
    study = replace(counts(), covariate_series={"rain": rng.random((20, 60))})
    first = fit(study, likelihood=likelihood).findings.record
    later = np.arange(60) >= first.origins[0]
    rain = {"rain": study.covariate_series["rain"] + 5 * later}
    other = replace(study, values=study.values + 50 * later, covariate_series=rain)
    second = fit(other, likelihood=likelihood).findings.record
    assert np.array_equal(first.trials.model[0], second.trials.model[0])
    assert not np.array_equal(first.trials.model[1], second.trials.model[1])


def test_a_forecast_that_failed_is_widened_and_says_so():
    study = counts()
    values = np.random.default_rng(1).standard_normal(study.values.shape) * 1.06 ** np.arange(60)
    study = replace(study, scale="continuous", values=values, times=pd.Index(range(60)))
    tested, untested = (fit(study, test_dates=count) for count in (4, 0))
    ours, plain = tested.tables["forecast"], untested.tables["forecast"]
    assert ours["mean"].equals(plain["mean"]) and "forecast_record" not in untested.tables
    assert (ours.upper - ours.lower > 1.5 * (plain.upper - plain.lower)).all()
    assert "was widened" in tested.summary["findings"][-1]
    assert tested.summary["forecast_record"]["corrected"]


def test_a_short_past_is_owned_up_to():
    assert any("past is too short" in words for words in fit(counts(9), lags=[1]).warnings)
