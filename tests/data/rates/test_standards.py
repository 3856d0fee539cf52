"""Standard populations, their fit to a study's ages, and the test of one age pattern."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from perla_dash.data.log import Log
from perla_dash.data.rates.age_pattern import misfit
from perla_dash.data.rates.standards import align, read_standard
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError

FIVES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]


def weights(labels, standard="us-2000", folder=Path()):
    aligned = align(labels, read_standard(DataSpec(standard=standard), folder, Log()), "age")
    return aligned.weights[[aligned.bands[label] for label in labels]]


def test_the_four_standards(shared):
    published = pd.read_csv(shared / "standard_populations.csv", index_col=0)
    for name, column in zip(("us-2000", "european-2013", "who", "segi"), published, strict=True):
        np.testing.assert_allclose(
            weights(FIVES, name), published[column] / published[column].sum()
        )


def test_bands_merge_both_ways_and_are_rescaled():
    np.testing.assert_allclose(
        weights(["<1", "1-4", "5-14 years"], "european-2013"), [1 / 16, 4 / 16, 11 / 16]
    )
    finer = weights(["65-84", "85-89", "90+"], "european-2013")
    np.testing.assert_allclose(finer, [17 / 19.5, 2.5 / 19.5, 2.5 / 19.5])
    np.testing.assert_allclose(weights([str(age) for age in range(0, 90, 5)]), weights(FIVES))


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        (["0-17", "18-64", "65+"], "'0-17' and '18-64' cannot"),
        (["1", "2", "3", "4"], "'1', '2', '3' and '4'"),
        (["0-64", "elderly"], "ages 'elderly' cannot"),
        (["0-44", "15-64", "65+"], "'0-44' and '15-64'"),
    ],
)
def test_labels_that_cannot_be_aligned_are_named(labels, named):
    with pytest.raises(InputError, match=named):
        weights(labels)


def test_a_standard_of_ones_own(tmp_path):
    (tmp_path / "own.csv").write_text("age,people\nUnder 18,1\n18-64,5\n65 and over,2\nTotal,8\n")
    for own in ("own.csv", {"0-17": 1, "18-64": 5, "65+": 2}):
        np.testing.assert_allclose(weights(["<18", "18+"], own, tmp_path), [1 / 8, 7 / 8])
    for wrong, words in (
        ({"0-17": 0}, "above 0"),
        ({"young": 1}, "not ages"),
        ("us2000", "us-2000"),
    ):
        with pytest.raises(InputError, match=words):
            weights(["0-17"], wrong)


@pytest.mark.parametrize("size", [2, 200])
def test_one_age_pattern_is_seldom_rejected(size):
    rng = np.random.default_rng(0)
    expected = size * rng.lognormal(0, 1, (80, 1)) * rng.dirichlet([2, 4, 8, 12, 9], 80)
    risks = rng.lognormal(0, 0.3, (400, 80, 1))
    chances = np.array([misfit(rng.poisson(expected * each), expected).p_value for each in risks])
    assert 0.02 <= (chances < 0.05).mean() <= 0.085


def test_other_age_patterns_are_warned_of(region):
    ages = {"age": ["0-44", "45-64", "65+"]}
    keys = {"values": ["deaths"], "population": "population", "strata": ["age"], "standard": "who"}
    table = region.crossed(**ages)
    table["deaths"] = region.rng.poisson(table.population / 100)
    assert not region.read(table, **keys).warnings
    table["deaths"] = region.rng.poisson(table.population / 100 * region.rng.lognormal(0, 0.3, 90))
    assert "one pattern for all" in region.read(table, **keys).warnings[0]


def test_the_page_starts_with_a_standard_that_fits(region):
    assert "European" in region.study(region.crossed(age=["0-44", "45-64", "65+"])).ages.standard
    assert region.study(region.crossed(age=["0-17", "18+"])).ages.standard == ""
    crude = region.read(
        region.crossed(), values=["deaths"], population="population", standard="who"
    )
    assert "rates are crude" in crude.warnings[0]
