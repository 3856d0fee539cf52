"""Rates per 100,000."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import perla_dash
from perla_dash.data.study import AgeBands
from perla_dash.models.reporting.rates import direct_rates
from perla_dash.results.masking import Release
from tests.data.dropping import Region

AGES = ["0-44", "45-64", "65+"]


def test_one_band_gives_the_exact_poisson_interval():
    cases = np.array([[0.0], [1], [17]])
    _, lower, upper = direct_rates(AgeBands("", np.ones(1), cases, 1e5 + 0 * cases, cases))
    np.testing.assert_allclose(lower, [0, *stats.chi2.ppf(0.025, [2, 34]) / 2])
    np.testing.assert_allclose(upper, stats.chi2.ppf(0.975, [2, 4, 36]) / 2)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_gamma_intervals_cover(seed):
    rng = np.random.default_rng(seed)
    people, weights = np.tile(rng.uniform(500, 5000, 6), (2000, 1)), rng.dirichlet([8] * 6)
    rates = rng.uniform(0.0005, 0.01, 6)
    cases = rng.poisson(people * rates).astype(float)
    rate, lower, upper = direct_rates(AgeBands("", weights, cases, people, cases))
    truth = 1e5 * rates @ weights
    assert rate.mean() == pytest.approx(truth, rel=0.02)
    assert 0.935 <= ((lower <= truth) & (truth <= upper)).mean() <= 0.985


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The same age-specific rates everywhere, in areas of very different ages."""
    region = Region(tmp_path_factory.mktemp("rates"))
    table = region.crossed(age=AGES)
    table["population"] = (table.population * region.rng.uniform(0.02, 1, 90)).round()
    table.loc[:2, "population"] = 40
    table["deaths"] = region.rng.poisson(table.population * np.tile([2e-4, 1e-3, 5e-3], 30))
    data = {"map": region.map, "table": table, "values": ["deaths"], "population": "population"}
    data |= {"strata": ["age"], "standard": {"0-44": 6, "45-64": 3, "65+": 1}}
    analysis = {"model": "bym2", "data": data, "sampling": {"seed": 1, "warmup": 200, "draws": 400}}
    return table, perla_dash.fit(analysis, region.folder / "out"), region.folder / "out"


@pytest.mark.xdist_group("bym2")
def test_rates_csv(fitted):
    table, result, out = fitted
    rates = pd.read_csv(out / "rates.csv")
    assert (
        ",".join(rates) == "area,outcome,rate,lower,upper,direct,direct_lower,direct_upper,reliable"
    )
    by_age = (table.deaths / table.population).to_numpy().reshape(30, 3)
    np.testing.assert_allclose(rates.direct, 1e5 * by_age @ [0.6, 0.3, 0.1], rtol=1e-5)
    truth = 1e5 * np.dot([2e-4, 1e-3, 5e-3], [0.6, 0.3, 0.1])
    assert (rates.rate - truth).abs().mean() < (rates.direct - truth).abs().mean() / 2
    assert rates.reliable.eq(rates.upper - rates.lower < rates.rate).all()
    pd.testing.assert_frame_equal(perla_dash.load(out).tables["rates"], result.tables["rates"])
    assert "Age-standardised rates" in (out / "report.html").read_text()


@pytest.mark.xdist_group("bym2")
def test_a_masked_area_has_no_rates(fitted):
    release = Release(fitted[1], 5)
    hidden, rates = release.hidden_areas(), release.tables["rates"]
    assert hidden[0] and rates[hidden].iloc[:, 2:].isna().all(axis=None)
    assert rates[~hidden].notna().all(axis=None)
    assert np.isnan(release.result.study.ages.cases[hidden]).all()


def test_a_sum_of_series_is_what_the_reader_would_add_up(tmp_path):
    region = Region(tmp_path)
    table = region.crossed(age=AGES, year=[2019, 2020, 2021]).astype(str)
    table.loc[[0, 40], "deaths"], table.loc[20, "deaths"] = "<5", "NA"
    table = table[~((table.code == "D09") & (table.year == "2020"))]
    keys = {"values": ["deaths"], "population": "population", "strata": ["age"], "standard": "who"}
    added = region.read(table, time="year", **keys).added_up()
    direct = region.read(table, sum_over=["year"], **keys)
    for name in ("values", "expected", "population", "lower", "upper"):
        np.testing.assert_allclose(getattr(added, name), getattr(direct, name))
    np.testing.assert_allclose(direct_rates(added.ages), direct_rates(direct.ages))
    series = region.read(table, time="year", **keys)
    with pytest.raises(perla_dash.InputError, match="cannot be added"):
        replace(series, scale="rate").added_up()
