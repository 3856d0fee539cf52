"""The scan against brute force, exact p values, noise, planted truth and SaTScan."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

import perla_dash
from perla_dash.models.scan import MODEL, circles
from perla_dash.models.scan.problem import searches
from perla_dash.models.scan.search import replicate
from perla_dash.models.scan.settings import ScanSettings
from perla_dash.plots.views.catalogue import views_of
from perla_dash.results.masking import Release
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run, sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice, series_study

pytestmark = pytest.mark.xdist_group("scan")

PLACES = lattice(6, 8, islands=1)


def counted_areas(places, counts, expected, **fields):
    expected = np.broadcast_to(expected, len(places))[:, None].astype(float)
    return area_study(places, counts, "count", expected=expected, **fields)


def scanned(study, seed=1, **settings):
    return sample(MODEL, study, ScanSettings(**settings), Sampling(seed=seed))


def log_ratio(cases, expected, total):
    ratio = xlogy(cases, cases / expected) + xlogy(
        total - cases, (total - cases) / (total - expected)
    )
    return ratio * (cases > expected)


def brute_force(distances, cases, expected, spans):
    """Every zone in turn, then the likeliest that overlap no likelier one."""
    zones, found, taken = [], [], set()
    for order, size in product(np.argsort(distances), range(1, len(cases))):
        if expected[order[:size]].sum() <= expected.sum() / 2:
            for span in spans:
                inside = (each[order[:size], slice(*span)].sum() for each in (cases, expected))
                zones.append((log_ratio(*inside, cases.sum()), set(order[:size]), span))
    for ratio, areas, span in sorted(zones, key=lambda zone: -zone[0]):
        if ratio > 0 and not areas & taken:
            found.append((pytest.approx(ratio), areas, span))
            taken |= areas
    return found


@pytest.mark.parametrize(("times", "adjusted"), [(1, True), (5, True), (5, False)])
def test_every_hot_spot_is_that_of_a_brute_force_search_on_the_sphere(times, adjusted):
    rng, places = np.random.default_rng(times), lattice(4, 5)
    degrees = rng.uniform((50, 150), (85, 230), (20, 2))
    expected = rng.lognormal(2, 1, (20, times))
    cases = rng.poisson(expected * rng.lognormal(0, 0.4, expected.shape)).astype(float)
    study = replace(series_study(places, cases, expected), coordinates=degrees)
    north, east = np.radians(degrees).T
    cosines = np.outer(np.sin(north), np.sin(north))
    cosines += np.outer(np.cos(north), np.cos(north)) * np.cos(east[:, None] - east)
    axis = 0 if adjusted else None
    expected *= cases.sum(axis) / expected.sum(axis)
    spans = [(0, times), *((a, a + n) for n in (1, 2) for a in range(times - n + 1))]
    (search,) = searches(study, ScanSettings(adjust_for_time=adjusted))
    ours = [(s.log_ratio, set(s.areas), (s.first, s.last + 1)) for s in search.spots]
    assert len(ours) > 2 and ours == brute_force(-cosines, cases, expected, spans)


def test_replicates_do_not_depend_on_their_batches_and_agree_with_the_datas_own_search():
    counts = np.random.default_rng(0).poisson(9, (len(PLACES), 2, 1))
    both, rng = (
        searches(series_study(PLACES, counts, 9.0), ScanSettings()),
        np.random.default_rng(1),
    )
    singly = np.vstack([replicate(both, rng, 1) for _ in range(40)])
    assert np.array_equal(replicate(both, np.random.default_rng(1), 40), singly)
    first = replace(both[0], cases=both[0].random_map(np.random.default_rng(1)))
    assert first.spots[0].log_ratio == pytest.approx(singly[0, 0])


def test_the_p_value_is_that_of_all_possible_maps():
    expected, cases = np.array([1.0, 2.0, 1.5, 3.5]), np.array([3, 3, 0, 2])
    maps = np.array([each for each in product(range(9), repeat=4) if sum(each) == 8])
    zones = [[0], [1], [2], [3], [0, 1]]  # the circles that hold at most half
    study = counted_areas(lattice(1, 4), cases, expected)
    study = replace(study, coordinates=np.c_[np.zeros(4), [0, 1, 3, 4.5]])
    ratios = np.max([log_ratio(maps[:, z].sum(axis=1), expected[z].sum(), 8) for z in zones], 0)
    observed = ratios[(maps == cases).all(axis=1)]
    exact = stats.multinomial(8, expected / 8).pmf(maps) @ (ratios >= observed - 1e-9)
    first = scanned(study, replicates=9999).tables["hot_spots"].iloc[0]
    assert first.log_likelihood_ratio == pytest.approx(observed[0])
    assert first.p_value == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 9999))


@pytest.mark.parametrize(
    ("times", "suppressed", "least"), [(1, 0, 0.02), (3, 0, 0.02), (1, 10, 0.0)]
)
def test_noise_raises_one_false_alarm_in_twenty_or_with_suppression_fewer(times, suppressed, least):
    """The series falls everywhere, which is no hot spot."""
    rng, alarms = np.random.default_rng(0), []
    expected = rng.lognormal(2, 0.8, (len(PLACES), 1)) * np.ones(times)
    for _ in range(400 if least else 100):
        counts = rng.poisson(expected * 0.7 ** np.arange(times))
        (search,) = searches(series_study(PLACES, counts, expected, suppressed), ScanSettings())
        alarms.append(replicate([search], rng, 19).max() < search.spots[0].log_ratio)
    assert least <= np.mean(alarms) <= 0.085


def test_an_outbreak_is_found_in_its_place_and_time_among_gaps():
    rng, near = np.random.default_rng(1), np.hypot(*(PLACES.centres - 2.5).T) < 1.5
    risks = np.where(near[:, None] & np.isin(np.arange(130), range(60, 75)), 2.0, 1.0)
    counts = rng.poisson(3 * np.stack([np.ones(risks.shape), risks], axis=1)).astype(float)
    counts[-1], counts[:, :, 5] = np.nan, np.nan
    result = scanned(series_study(PLACES, counts, 1.0), replicates=199, longest_share=0.2)
    first = result.tables["hot_spots"].iloc[0]
    assert (first.outcome, first.start, first.end) == ("outcome 2", 2061, 2075)
    assert first.relative_risk == pytest.approx(2, rel=0.1) and first.p_value == 1 / 200
    assert np.array_equal(result.findings.high_areas(1), near)
    assert result.summary["evidence"] == "clear" and "blocks of 3" in result.findings.methods()


def test_a_masked_release_scans_the_unmasked_areas_afresh():
    counts = np.random.default_rng(2).poisson(12, len(PLACES)).astype(float)
    counts[:2], counts[20] = (1, 2), 40
    whole = scanned(counted_areas(PLACES, counts.copy(), 11.0))
    counts[:2] = np.nan
    rest = scanned(counted_areas(PLACES, counts, 11.0)).tables["hot_spots"].iloc[0]
    released = Release(whole, 3).tables["hot_spots"].iloc[0]
    assert released.drop("p_value").equals(rest.drop("p_value")) and released.p_value < 0.01
    assert released.expected != whole.tables["hot_spots"].expected[0]


def test_it_says_what_it_cannot_use_and_finds_nothing_in_no_cases():
    counts = np.random.default_rng(3).poisson(6, (len(PLACES), 2))
    result = scanned(series_study(PLACES, counts, 6.0, 5, income=counts * 1.0), replicates=19)
    assert "suppressed counts" in result.warnings[0] and "income" in result.warnings[1]
    assert "no others" in MODEL.unsuitable(series_study(PLACES, counts, 6.0, 100))
    empty = scanned(series_study(PLACES, 0 * counts, 6.0), replicates=19)
    assert empty.tables["hot_spots"].empty and empty.summary["evidence"] == "none"
    for view in views_of(empty):
        view.figures(empty.findings, {})


def test_on_a_large_map_circles_keep_their_nearest_areas(monkeypatch):
    points = np.random.default_rng(4).normal(size=(40, 2))
    whole = circles.circles(points, np.ones(40), 0.5)
    monkeypatch.setattr(circles, "MOST_CIRCLES", 200)
    assert np.array_equal(circles.circles(points, np.ones(40), 0.5).nearest, whole.nearest[:, :5])


def test_a_run_counts_replicates_and_says_when_it_has_too_few():
    study = counted_areas(PLACES, np.random.default_rng(5).poisson(9, len(PLACES)), 9.0)
    run = Run(Analysis(MODEL, ScanSettings(replicates=99)), study)
    assert run.start().wait().summary["replicates"] == 99
    assert run.snapshot.words.startswith("Finished: 99 replicates")
    assert run.sample_more().wait().summary["replicates"] == 200
    short = sample(MODEL, study, ScanSettings(), Sampling(draws=5))
    assert short.warnings[0].startswith("Incomplete: only 20 of 999 replicates")


def test_new_york_gives_satscans_clusters_and_no_word_of_convergence(shared, tmp_path):
    result = perla_dash.fit(shared / "ny_leukaemia/scan.toml", tmp_path)
    table = result.tables["hot_spots"]
    found = table[["centre", "areas", "cases"]].to_numpy().tolist()
    assert found == [["52", 31, 106], ["88", 9, 42], ["113", 16, 44]]
    assert np.allclose(table.log_likelihood_ratio, [14.780276, 8.287056, 7.199672], 0, 1e-6)
    assert np.allclose(table.p_value, [0.001, 0.03, 0.1], 0, [0.002, 0.02, 0.04])
    assert json.loads((tmp_path / "summary.json").read_text())["max_rhat"] is None
    report = (tmp_path / "report.html").read_text()
    assert "999 replicates" in report and "onverge" not in report and "R-hat" not in report
