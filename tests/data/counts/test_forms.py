"""Line lists, repeated rows, gaps that are zeros, and populations in tables of their own."""

import numpy as np
import pandas as pd
import pytest

from perla_dash.errors import InputError
from tests.data.dropping import replied


@pytest.fixture
def cases(region):
    """A case a row, with none in the last district."""
    rng, size = region.rng, 600
    homes = rng.choice(29, size, p=region.people[:29] / region.people[:29].sum())
    return pd.DataFrame(
        {
            "case_id": range(1000, 1000 + size),
            "onset": pd.Timestamp("2022-01-03") + pd.to_timedelta(rng.integers(0, 364, size), "D"),
            "age": rng.integers(0, 90, size),
            "sex": rng.choice(["f", "m"], size),
            "died": rng.integers(0, 2, size),
            "district": np.array(region.codes)[homes],
            "lon": 10 + homes % 6 + rng.random(size),
            "lat": 45 + homes // 6 + rng.random(size),
        }
    )


def totals(cases, region):
    return cases.district.value_counts().reindex(region.codes, fill_value=0).tolist()


def test_a_line_list_is_standardised_by_the_populations_bands(region, cases):
    people = region.crossed(sex=["Female", "Male"], age=["<15", "15-64", "65+"]).drop(
        columns="deaths"
    )
    study = region.study(cases, people_csv=people)
    assert study.values[:, 0].tolist() == totals(cases, region) and not study.warnings
    bands = pd.cut(cases.age, [-1, 14, 64, 200], labels=["<15", "15-64", "65+"]).astype(str)
    sexes = cases.sex.map({"f": "Female", "m": "Male"})
    rates = cases.groupby([sexes, bands]).size() / people.groupby(["sex", "age"]).population.sum()
    expected = people.population * rates[list(zip(people.sex, people.age, strict=True))].to_numpy()
    np.testing.assert_allclose(study.expected[:, 0], expected.groupby(people.code).sum())


def test_without_a_population_it_is_counted_by_week(region, cases):
    cases = cases[~cases.onset.between("2022-03-07", "2022-03-13")].copy()
    cases.loc[0, "onset"] = pd.NaT
    study = region.study(cases)
    assert study.values.shape == (30, 1, 52) and study.values.sum() == len(cases) - 1
    assert study.values[:, 0, 9].sum() == 0 and "no time" in study.warnings[0]


def test_cases_are_placed_by_their_points(region, cases):
    table = cases.drop(columns="district")
    table.loc[0, "lat"], table.loc[1, "lon"] = np.nan, 60
    study = region.study(table, people_csv=region.frame(population=region.people))
    assert study.values[:, 0].tolist() == totals(cases[2:], region)
    assert "2 cases without a position" in study.warnings[0]
    assert "swapped" in str(region.drop(table.rename(columns={"lat": "lon", "lon": "lat"})).problem)


def test_clinics_are_added_and_their_districts_population_counted_once(region):
    table = region.crossed(clinic=[1, 2, 3]).assign(population=region.people.repeat(3))
    table["clinic"] = table.code + " clinic " + table.clinic.astype(str)
    study = region.study(table)
    assert study.values[:, 0].tolist() == table.groupby("code").deaths.sum().tolist()
    assert study.population[:, 0].tolist() == region.people.tolist()


def test_exact_copies_may_be_dropped_or_added(region):
    table = region.frame(cases=region.cases, population=region.people)
    asked = region.drop(pd.concat([table, table.head(2)]))
    assert replied(asked, region.folder, "copies").data.values[0, 0] == region.cases[0]
    assert replied(asked, region.folder, "add").data.values[0, 0] == 2 * region.cases[0]


def test_rates_are_never_added(region):
    table = region.crossed(unit=["a", "b"]).eval("rate = deaths / population")
    with pytest.raises(InputError, match="average them") as refusal:
        region.read(table, values=["rate"], scale="rate")
    assert "sum_over" not in str(refusal.value)
    with pytest.raises(InputError, match="cannot be added"):
        region.read(table, values=["rate"], scale="rate", repeats="add")


def test_blank_cells_among_small_counts_are_asked_about(region):
    table = region.frame(cases=region.counts(0.00005), population=region.people)
    asked = region.drop(table.astype(str).replace("0", ""))
    assert (
        replied(asked, region.folder, "no cases").data.values[:, 0].tolist() == table.cases.tolist()
    )
    assert np.isnan(replied(asked, region.folder, "not known").data.values).any()


def test_omitted_rows_and_times_become_zeros(region):
    table = region.crossed(0.00003, date=pd.date_range("2020-01-01", periods=30, freq="MS"))
    table.loc[table.date == "2020-05-01", "deaths"] = 0
    asked = region.drop(table[table.deaths > 0].drop(columns="population"))
    assert (
        replied(asked, region.folder, "no cases").data.values.ravel().tolist()
        == table.deaths.tolist()
    )


def test_dates_gather_into_steps(region):
    table = region.crossed(date=pd.date_range("2021-01-01", "2021-03-31"))
    study = region.read(
        table, values=["deaths"], population="population", time="date", time_step="month"
    )
    months = table.groupby(["code", table.date.dt.month])
    assert study.values.ravel().tolist() == months.deaths.sum().tolist()
    np.testing.assert_allclose(study.population.ravel(), months.population.mean())


def test_columns_of_years_and_months_are_one_time(region):
    table = region.crossed(year=[2019, 2020, 2021], month=range(1, 13))
    study = region.study(table)
    assert study.values.ravel().tolist() == table.deaths.tolist() and "36 months" in study.reading


def test_censuses_are_interpolated_to_the_counts_years(region):
    counts = region.crossed(year=[2012, 2015, 2021]).drop(columns="population")
    census = pd.concat(
        [region.frame(year=y, population=k * region.people) for y, k in ((2010, 1), (2020, 2))]
    )
    study = region.study(counts, census_csv=census)
    np.testing.assert_allclose(study.population[:, 0], (1.2 + 1.5 + 2) * region.people)


def test_weekly_counts_take_their_years_population(region):
    weeks = pd.date_range("2020-07-06", periods=52, freq="7D")
    people = pd.concat(
        [region.frame(year=y, population=k * region.people) for y, k in ((2020, 1), (2021, 2))]
    )
    study = region.study(region.crossed(week=weeks).drop(columns="population"), people_csv=people)
    assert study.population[0, 0, [0, -1]].tolist() == [region.people[0], 2 * region.people[0]]


def test_a_population_finer_or_coarser_than_the_counts(region):
    finer = region.crossed(sex=["F", "M"])
    study = region.study(region.frame(cases=region.cases), people_csv=finer.drop(columns="deaths"))
    assert study.population[:, 0].tolist() == finer.groupby("code").population.sum().tolist()
    study = region.study(
        finer.drop(columns="population"), people_csv=region.frame(pop=region.people)
    )
    np.testing.assert_allclose(study.population[:, 0], region.people)


def test_a_study_in_one_corner_of_its_map_is_cut_to_it(region):
    table = region.frame(cases=region.cases, population=region.people)
    study = region.study(table.head(12))
    assert study.places.ids == tuple(region.codes[:12]) and len(study.places.graph.edges) == 26
    assert len(region.read(table.head(12), values=["cases"]).places) == 30
    assert len(replied(region.drop(table[::2]), region.folder, "whole map").data.places) == 30


def test_coded_covariates_can_be_categories(region):
    table = region.frame(y=region.cases, setting=[1, 2, 3] * 10)
    study = region.read(table, values=["y"], covariates=["setting"], categorical=["setting"])
    assert study.design(study.covariates).columns.tolist() == ["setting = 2", "setting = 3"]


def test_populations_with_a_column_a_year(region):
    table = region.crossed(year=[2019, 2020, 2021])
    wide = table.pivot(index="code", columns="year", values="population").reset_index()
    study = region.study(table.drop(columns="population"), census_csv=wide)
    assert study.population[:, 0].tolist() == table.groupby("code").population.sum().tolist()
