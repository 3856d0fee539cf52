"""What is said when the data or the priors do not allow an answer."""

from dataclasses import replace

import numpy as np
import pytest

from perla_dash.models.seqm import MODEL, simulate
from perla_dash.models.seqm.likelihood import LONGITUDE
from perla_dash.models.seqm.settings import SeqmSettings
from perla_dash.plots.models.seqm import views
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

pytestmark = pytest.mark.xdist_group("seqm")


def earthquake(**habits):
    rng = np.random.default_rng(4)
    quake = simulate.Quake(41.05, 28.8, **habits)
    return simulate.detected(rng, simulate.network(rng, 300), quake, 0.2)


def fit(study, **settings):
    return sample(MODEL, study, SeqmSettings(**settings), Sampling(chains=2, draws=1000)).findings


@pytest.fixture(scope="module")
def located():
    return fit(earthquake())


def test_a_real_earthquake_raises_none_of_these_doubts(located):
    assert located.unexplained == 0 and "most likely began" in located.answer().headline
    assert located.answer().strength == "clear"
    assert "most likely began" not in " ".join(located.sentences())
    assert located.extra_summary()["located"] is True
    assert not any(word in " ".join(located.warnings()) for word in ("chance", "prior"))


def test_the_networks_estimate_is_spoken_of_only_if_given(located):
    for known in (None, located.study.known_epicentre):
        for rough in (None, located.study.detection_place):
            study = replace(located.study, detection_place=rough, known_epicentre=known)
            findings = MODEL.findings(study, located.settings, located.draws)
            (drawn,) = views(study, located.settings)[0].figures(findings, {})
            assert ("rough" in " ".join(findings.sentences())) == bool(rough)
            assert ("rough" in str(drawn.legend)) == bool(rough)


def test_a_wide_region_is_only_suggestive(located):
    quakes = located.draws["quake"].copy()
    quakes[:, :, LONGITUDE] += np.random.default_rng(0).normal(0, 0.6, quakes.shape[:2])
    answer = MODEL.findings(
        located.study, located.settings, located.draws | {"quake": quakes}
    ).answer()
    assert answer.strength == "suggestive" and "a clear epicentre is within 50 km" in answer.reason


def test_without_a_burst_a_window_chosen_for_being_busy_locates_nothing(located):
    study = replace(located.study, burst=(110.0, 120.0), burst_chance=0.2)
    answer = MODEL.findings(study, located.settings, located.draws).answer()
    assert answer.strength == "none" and "no burst" in answer.reason


def test_a_false_alarm_is_not_located():
    study = earthquake()
    times = np.random.default_rng(0).exponential(3000, len(study.seconds))
    findings = fit(replace(study, seconds=np.minimum(times, 120), triggered=times < 120))
    assert findings.answer().headline.startswith("No earthquake was located")
    assert findings.answer().strength == "none"
    assert findings.extra_summary()["located"] is False


def test_a_prior_far_from_the_phones_is_not_passed_off_as_an_answer():
    findings = fit(earthquake(), prior_latitude=28.8, prior_longitude=41.05)
    assert findings.answer().headline.startswith("No earthquake was located")
    assert "check prior_latitude" in findings.warnings()[0]


def test_more_false_triggers_than_the_prior_allows():
    assert "noise_interval_min" in " ".join(fit(earthquake(noise_interval=300)).warnings())


def test_distance_from_the_prior_is_judged_in_its_own_degrees(located):
    settings = SeqmSettings(prior_latitude=41.05, prior_longitude=31.8)
    findings = MODEL.findings(located.study, settings, located.draws)
    assert "far out in its prior" in findings.warnings()[-1]


def test_chains_a_turn_of_the_earth_apart_agree(located):
    turned = located.draws["quake"].copy()
    turned[0, :, LONGITUDE] += 360
    findings = MODEL.findings(located.study, located.settings, {"quake": turned})
    np.testing.assert_allclose(findings.quakes, located.quakes)
