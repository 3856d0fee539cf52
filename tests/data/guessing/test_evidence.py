"""Columns whose names mislead or say nothing, so that their values must decide."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.data.dropping import Region, replied

DECOYS = ["life_expectancy", "expected_school_years", "exp", "E"]


@pytest.mark.parametrize("name", DECOYS)
@pytest.mark.parametrize("level", [13, 60])
def test_an_expected_count_must_track_the_cases(region, name, level):
    decoy = {name: region.rng.normal(level, level / 25, 30).round(1)}
    study = region.study(region.frame(deaths=region.cases, **decoy, population=region.people))
    assert (region.spec.expected, region.spec.population, study.warnings) == (
        [],
        ["population"],
        (),
    )


def test_a_wrong_expected_count_in_an_analysis_is_warned_of(region):
    table = region.frame(deaths=region.cases, e=region.rng.normal(60, 2, 30).round(1))
    assert "does not rise" in region.read(table, values=["deaths"], expected=["e"]).warnings[0]
    table["e"] = region.people / 50
    assert "adds up to" in region.read(table, values=["deaths"], expected=["e"]).warnings[0]
    table["e"] = region.people // 1000
    assert "smaller than" in region.read(table, values=["deaths"], population="e").warnings[0]


def test_names_in_no_known_language(region):
    region.study(region.frame(zgony=region.cases, ludnosc=region.people))
    assert (region.spec.values, region.spec.population) == (["zgony"], ["ludnosc"])
    region.study(region.frame(oczekiwane=(region.people / 500).round(2), zgony=region.cases))
    assert (region.spec.values, region.spec.expected) == (["zgony"], ["oczekiwane"])


def test_a_score_is_no_second_outcome(region):
    scores = {"townsend": region.rng.integers(10, 40, 30), "gps": region.rng.integers(50, 70, 30)}
    region.study(region.frame(**scores, stroke=region.cases, pop=region.people))
    assert region.spec.values == ["stroke"]


def test_columns_pair_by_name_and_failing_that_by_value(region):
    common, rare = region.cases, region.counts(0.0005)
    expected = {"exp_colon": region.people / 2000, "exp_lung": region.people / 500}
    table = region.frame(obs_lung=common, obs_colon=rare, **expected)
    region.study(table)
    assert region.spec.expected == ["exp_lung", "exp_colon"]
    crossed = region.read(table, values=["obs_lung", "obs_colon"], expected=list(expected))
    assert any("'exp_lung' seems to be its own" in warning for warning in crossed.warnings)
    region.study(table.rename(columns={"exp_colon": "expected A", "exp_lung": "expected B"}))
    assert region.spec.expected == ["expected B", "expected A"]


def test_which_population_is_asked_unless_it_is_plain(region):
    parts = {"pop_under5": region.people // 15, "pop_over65": region.people // 5}
    table = region.frame(cases=region.cases, **parts)
    assert replied(region.drop(table), region.folder, "pop_over65").spec.population == [
        "pop_over65"
    ]
    region.study(table.assign(total_population=region.people))
    assert region.spec.population == ["total_population"]


@pytest.mark.parametrize("names", [("LCL", "UCL"), ("a", "b"), ("rate_lo", "rate_hi")])
def test_limits_are_no_outcomes(region, names):
    rate, half = 1e5 * region.cases / region.people, 2e5 * np.sqrt(region.cases) / region.people
    limits = dict(zip(names, (rate - half, rate + half), strict=True))
    region.study(region.frame(**limits, wert=rate, MOE=half).round(1))
    assert (region.spec.values, region.spec.scale) == (["wert"], "rate")


def test_lower_respiratory_deaths_are_no_limit(region):
    region.study(region.frame(lower_respiratory_deaths=region.cases, population=region.people))
    assert region.spec.values == ["lower_respiratory_deaths"]


def test_an_adjusted_rate_beats_a_crude_one_and_an_smr_is_a_ratio(region):
    rates = {name: region.rng.normal(50, 5, 30) for name in ("crude_rate", "age_adjusted_rate")}
    assert region.study(region.frame(**rates)).outcomes == ("age_adjusted_rate",)
    study = region.study(region.frame(SMR=region.rng.integers(70, 130, 30)))
    assert study.scale == "ratio" and 0.7 <= study.values.min() < study.values.max() < 1.3


def test_unnamed_measurements_are_asked_about(region):
    intake = region.drop(
        region.frame(v1=region.rng.normal(50, 5, 30), v2=region.rng.normal(9, 1, 30))
    )
    assert replied(intake, region.folder, "v2").data.outcomes == ("v2",)


def test_small_numbers_are_no_key_without_a_question(region):
    table = pd.DataFrame(
        {"wijk": [f"x{n}" for n in range(30)], "bedden": region.rng.permutation(30) + 7}
    )
    intake = region.drop(table.assign(cases=region.cases, population=region.people))
    assert intake.data is None and "by chance" in str(intake.problem)
    intake = region.drop(
        table.rename(columns={"bedden": "deaths"}).assign(population=region.people)
    )
    assert intake.data is None and "'x0'" in str(intake.problem)


def test_codes_beat_names(region):
    region.study(
        region.frame(name=region.names, cases=region.cases, pop=region.people).iloc[:, [1, 0, 2, 3]]
    )
    assert (region.spec.id, region.spec.map_id) == ("code", "code")


@pytest.mark.parametrize(
    ("column", "total"), [("sex", "Razem"), ("sex", "0"), ("plec", "Razem"), ("age", "99")]
)
def test_a_total_is_known_by_its_numbers(region, column, total):
    parts = region.crossed(**{column: ["1", "2"] if total.isdigit() else ["K", "M"]})
    sums = parts.groupby("code", as_index=False)[["deaths", "population"]].sum()
    study = region.study(pd.concat([parts, sums.assign(**{column: total})]))
    assert study.values[:, 0].tolist() == sums.deaths.tolist() and not study.warnings


def test_a_subtotal_of_ages_and_an_unknown_age(region):
    parts = region.crossed(age=["0-14", "15-44", "45-64", "65+"])
    middle = parts[parts.age.isin(["15-44", "45-64"])].groupby("code", as_index=False).sum()
    unknown = region.frame(age="Not stated", deaths=1, population="Not Applicable")
    study = region.study(pd.concat([parts, middle.assign(age="15-64"), unknown]))
    assert study.values.sum() == parts.deaths.sum() + 30 == pytest.approx(study.expected.sum())


def test_a_column_that_totals_the_sexes(region):
    men, women = region.counts(0.001), region.counts(0.001)
    region.study(region.frame(male=men, female=women, both=men + women, population=region.people))
    assert region.spec.values == ["both"]


def test_rates_by_sex_keep_the_whole(region):
    table = region.crossed(sex=["Male", "Female", "Persons"]).eval(
        "rate = 1e5 * deaths / population"
    )
    study = region.study(table[["code", "sex", "rate"]])
    np.testing.assert_allclose(study.values[:, 0], table.rate[table.sex == "Persons"])


def test_rolling_periods_are_not_added(region):
    table = region.crossed(period=["2016-18", "2017-19", "2018-20"])
    assert region.study(table).values.sum() == table.deaths[table.period == "2018-20"].sum()
    added = region.read(table, values=["deaths"], population="population", sum_over=["period"])
    assert "counts cases twice" in added.warnings[0]


def weekly(region, weeks):
    table = region.crossed(0.0005, week=pd.date_range("2021-01-04", periods=weeks, freq="7D"))
    return table.assign(total=table.groupby("code").deaths.cumsum())


def test_a_series_that_never_falls_is_cumulative(region):
    table = weekly(region, 30)
    study = region.study(table[["code", "week", "total", "population"]])
    assert study.values.ravel().tolist() == table.deaths.tolist() and "running" in study.reading
    written = region.read(table, values=["total"], time="week")
    assert "running totals" in written.warnings[0]
    assert not region.read(table, values=["deaths"], time="week").warnings


def test_a_short_rise_is_asked_about_and_then_not_added_up(region):
    table = weekly(region, 5)
    intake = replied(
        region.drop(table[["code", "week", "total", "population"]]), region.folder, "yes"
    )
    assert intake.data.values.ravel().tolist() == table.deaths.tolist()
    added = region.read(table, values=["total"], sum_over=["week"], cumulative=True)
    assert added.values[:, 0].tolist() == table.groupby("code").total.last().tolist()


@pytest.mark.parametrize("code", [-9, -99, -999, -9999, -999.9, 9999])
def test_codes_for_no_value(region, code):
    rates = region.rng.normal(50, 5, 30).round(1)
    rates[[3, 8]] = code
    study = region.study(region.frame(rate=rates))
    assert np.flatnonzero(np.isnan(study.values)).tolist() == [3, 8] and study.scale == "rate"


def test_real_values_that_look_like_codes_stay(region):
    cases = np.r_[999, region.rng.integers(200, 900, 29)]
    assert region.read(region.frame(y=cases), values=["y"]).values[0, 0] == 999
    cold = np.r_[-9, -1, region.rng.integers(-5, 9, 28)]
    assert region.read(region.frame(y=cold), values=["y"]).values[:2, 0].tolist() == [-9, -1]


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 10**6), rate=st.sampled_from([0.00005, 0.0005, 0.02]))
def test_a_tidy_file_needs_no_click_in_any_order(tmp_path, seed, rate):
    region = Region(tmp_path, seed)
    table = region.crossed(
        rate, sex=["F", "M"], age=["0-39", "40-64", "65+"], year=[2018, 2019, 2020, 2021]
    )
    shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    study = region.study(shuffled)
    assert study.values[:, 0].tolist() == table.groupby("code").deaths.sum().tolist()
    assert sorted(region.spec.strata) == ["age", "sex"] and not study.warnings
    per_100000 = 1e5 * table.deaths.sum() / table.population.sum()
    assert (
        f"{table.deaths.sum():,} deaths (column deaths) in 30 areas over 2018-2021" in study.reading
    )
    stated = study.reading.split(": ")[1].removesuffix(" per 100,000 a year.").replace(",", "")
    assert float(stated) == pytest.approx(per_100000, rel=0.005)


def test_expenditure_growth_households_and_margins_are_nothing_to_fit(region):
    people, cases = region.people, region.cases
    decoys = {"exp_total": 3.1 * people, "population_change": people % 700 - 300}
    region.study(region.frame(cases=cases, n=people, **decoys))
    assert (region.spec.expected, region.spec.population) == ([], ["n"])
    region.study(region.frame(households=people // 2, stroke=cases, population=people))
    assert region.spec.values == ["stroke"]
    survey = {"B1_001E": people, "B1_001M": people // 90, "B1_002E": cases, "B1_002M": cases // 3}
    region.study(region.frame(**survey))
    assert (region.spec.values, region.spec.population) == (["B1_002E"], ["B1_001E"])


def test_new_cases_beside_their_running_total(region):
    table = weekly(region, 30).rename(columns={"total": "total_deaths"})
    assert region.study(table).outcomes == ("deaths",)
    both = region.read(table, values=["deaths", "total_deaths"], time="week")
    assert "'total_deaths' look like running totals" in both.warnings[0]


def test_rows_that_name_their_measure(region):
    table = region.crossed()
    study = region.study(table.melt("code", var_name="measure"))
    assert study.outcomes == ("deaths",)
    assert study.population[:, 0].tolist() == table.population.tolist()
    mixed = table.eval("rate = deaths / population").drop(columns="population").melt("code")
    assert replied(region.drop(mixed), region.folder, "'rate'").data.scale == "rate"


def test_adding_repeats_keeps_the_outcomes_apart(region):
    table = region.crossed(cause=["lung", "stroke"])
    asked = region.drop(pd.concat([table, table.assign(deaths=1)]))
    assert replied(asked, region.folder, "add").data.outcomes == ("lung", "stroke")


def test_a_negative_count_is_asked_about(region):
    cases = np.r_[-1, -1, region.cases[2:]]
    asked = region.drop(region.frame(cases=cases, population=region.people))
    assert np.isnan(replied(asked, region.folder, "no value").data.values).sum() == 2
