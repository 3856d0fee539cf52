"""The sampler's proofs: the joint distribution, an exact answer, planted truth, the reference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import perla_dash
from perla_dash.errors import InputError
from perla_dash.mcmc.tempering import new_ladder
from perla_dash.models.base import Stretch
from perla_dash.models.seqm import MODEL, sampler, simulate
from perla_dash.models.seqm.likelihood import NAMES, arrange, log_likelihood
from perla_dash.models.seqm.problem import prior_position
from perla_dash.models.seqm.settings import SeqmSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.models.seqm.prior_draws import draw_parameters, draw_study
from tests.support import geweke_scores

pytestmark = pytest.mark.xdist_group("seqm")
TIGHT = {
    "prior_latitude": 41.0,
    "prior_longitude": 29.0,
    "prior_sd": 0.2,
    "origin_earliest": 104.0,
    "origin_latest": 116.0,
    "p_wave_a": 0.7,
    "p_wave_b": 1.2,
    "faulty_a": 2.0,
    "faulty_b": 3.0,
    "noise_interval_min": 200.0,
    "noise_interval_max": 2000.0,
}


def few_phones(rng, size):
    return rng.normal(41, 0.2, size), rng.normal(29, 0.2, size)


def joint_scores(assumed_delay):
    rng, settings = np.random.default_rng(1), SeqmSettings(**TIGHT, temperatures=1)
    phones = few_phones(rng, 4)
    study = draw_study(rng, phones, draw_parameters(rng, settings))
    problem = MODEL.prepare(replace(study, triggered=np.ones(4, bool)), settings)
    ladder = new_ladder(rng, prior_position(problem, rng)[None], np.ones(9), len(sampler._BLOCKS))
    ladder.archive[0] = [prior_position(problem, rng) for _ in ladder.archive[0]]
    ladder.log_steps[:] = -1
    centre, chained = (41.0, 29.0), []
    for _ in range(6000):
        problem = problem._replace(phones=arrange(study, centre, assumed_delay))
        quake = sampler.advance(problem, ladder, rng, Stretch(1, 15, 0, 0))["quake"][0]
        study = draw_study(rng, phones, quake)
        chained.append(quake)
    return np.abs(geweke_scores(draw_parameters(rng, settings, 50_000), chained[100:]))


def test_the_joint_distribution():
    assert joint_scores(1.75).max() < 4.5


def test_the_joint_distribution_catches_a_wrong_delay():
    assert joint_scores(1.0).max() > 6


def test_tempering_matches_importance_sampling():
    rng, settings = np.random.default_rng(2), SeqmSettings(**TIGHT)
    study = draw_study(rng, few_phones(rng, 3), [41.1, 29.1, 12, 109, 0.6, 0.3, 6.4, 1.5, 900])
    prior, phones = draw_parameters(rng, settings, 200_000).copy(), arrange(study, (41, 29), 1.75)
    weights = np.exp([log_likelihood(phones, quake) for quake in prior])
    mean = np.average(prior, axis=0, weights=weights)
    sd = np.average((prior - mean) ** 2, axis=0, weights=weights) ** 0.5
    found = sample(MODEL, study, settings, Sampling(draws=15_000)).parameters
    assert weights.sum() ** 2 / (weights**2).sum() > 2000
    assert (
        np.abs((found["mean"] - mean) / sd).max() < 0.1 and np.abs(found.sd / sd - 1).max() < 0.08
    )


def test_intervals_are_calibrated_on_data_from_the_model():
    rng, settings, inside = np.random.default_rng(3), SeqmSettings(**TIGHT), []
    while len(inside) < 50:
        truth = draw_parameters(rng, settings)
        study = draw_study(rng, few_phones(rng, 40), truth)
        if study.triggered.any():
            draws = sample(
                MODEL, study, settings, Sampling(chains=1, warmup=1500, draws=2500)
            ).findings.samples
            inside.append(np.abs((draws < truth).mean(axis=0) - 0.5) < 0.4)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize(
    ("north", "east"), [(0, 0), (-78, 151.2)], ids=["Marmara", "south, across the antimeridian"]
)
def test_a_planted_epicentre_is_found(north, east):
    rng = np.random.default_rng(4)
    latitudes, longitudes = simulate.network(rng, 1000)
    quake = simulate.Quake(41.05 + north, (28.8 + east + 180) % 360 - 180)
    study = simulate.detected(
        rng, (latitudes + north, (longitudes + east + 180) % 360 - 180), quake, 0.2
    )
    result = sample(MODEL, study, SeqmSettings())
    assert result.converged and result.summary["epicentre"]["error_km"] < 10
    assert result.findings.covers(study.known_epicentre, 0.99) and result.parameters.sd[1] < 0.2


def test_the_reference_posterior(shared):
    result, reference = (
        perla_dash.fit(shared / "quake/seqm.toml"),
        pd.read_csv(shared / "quake/reference_posterior.csv"),
    )
    found = result.parameters
    assert result.converged and tuple(found.parameter) == NAMES
    assert (np.abs(found["mean"] - reference["mean"]) < 0.2 * reference.sd).all()
    assert (np.abs(found.sd / reference.sd - 1) < 0.25).all()
    assert 0.02 < (result.posterior.p_wave_share < 0.1).mean() < 0.07


@pytest.mark.parametrize(
    "wrong", [{"prior_latitude": 41.0}, {"origin_earliest": 130.0}, {"noise_interval_min": 1e6}]
)
def test_settings_at_odds_are_named(wrong):
    rng = np.random.default_rng(5)
    study = simulate.detected(rng, simulate.network(rng, 300), simulate.Quake(41, 29), 0.1)
    with pytest.raises(InputError, match=next(iter(wrong))):
        MODEL.prepare(study, SeqmSettings(**wrong))
