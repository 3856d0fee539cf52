import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.read import for_model
from perla_dash.data.study import AreaStudy
from perla_dash.errors import InputError

ROWS = "fips,age,y,n\nA,young,1,100\nA,old,9,100\nB,young,3,300\nB,old,<5,50\n"
KEYS = {"map": None, "population": "n", "strata": ["age"]}


@given(st.integers(0, 10**6))
def test_indirect_standardisation_matches_its_definition(read, seed):
    rng = np.random.default_rng(seed)
    cases, people = rng.poisson(5, (4, 3, 2)), rng.integers(50, 900, (4, 3, 2))
    index = pd.MultiIndex.from_product(
        [list("ABCD"), ["a", "b", "c"], [2019, 2020]], names=["fips", "age", "year"]
    )
    frame = pd.DataFrame({"y": cases.ravel(), "n": people.ravel()}, index).sample(
        frac=1, random_state=seed
    )
    study = read(frame.to_csv(), **KEYS, sum_over=["year"])
    assert study.expected[:, 0] == pytest.approx(
        people.sum(2) @ (cases.sum((0, 2)) / people.sum((0, 2)))
    )
    assert study.values[:, 0].tolist() == cases.sum((1, 2)).tolist()


def test_a_suppressed_part_makes_its_sum_an_interval(read):
    study = read(ROWS, **KEYS)
    assert study.suppressed[:, 0].tolist() == [False, True]
    assert (study.lower[1, 0], study.upper[1, 0]) == (3, 7)


@pytest.mark.parametrize(
    "reference", ["Age,rate\nYoung,0.01\nOld,0.1\n", "age,y,n\nyoung,10,1000\nold,50,500\n"]
)
def test_rates_from_a_reference_table(read, tmp_path, reference):
    (tmp_path / "r.csv").write_text(reference)
    assert read(ROWS, **KEYS, reference="r.csv").expected[:, 0] == pytest.approx([11, 8])
    with pytest.raises(InputError, match="no rate for y in the stratum 'aged'"):
        read(ROWS.replace("old", "aged"), **KEYS, reference="r.csv")


def test_populations_in_a_table_of_their_own_and_absent_rows_as_zero(read, tmp_path):
    (tmp_path / "p.csv").write_text("fips,age,n\nA,young,100\nA,old,100\nB,young,300\nB,old,100\n")
    cases, keys = (
        "fips,age,y\nA,young,1\nA,old,8\nB,young,3\n",
        KEYS | {"table": ["table.csv", "p.csv"]},
    )
    assert "data.absent" in read(cases, **keys).warnings[0]
    assert read(cases, **keys, absent="zero").expected[:, 0] == pytest.approx([5, 7])


def test_a_reference_rate(read):
    study = read("fips,y\nA,50.5\nB,101\n", map=None, scale="rate", reference_rate=[101])
    assert study.scale == "ratio" and study.values[:, 0].tolist() == [0.5, 1]


def test_counts_without_a_denominator(read):
    study = for_model(read("fips,y,e\nA,1,2.5\nB,3,\n", map=None, expected=["e"]), AreaStudy)
    assert np.isnan(study.values[1, 0]) and "treated as missing: B" in study.warnings[0]
    with pytest.raises(InputError, match="expected count of 0 for B"):
        read("fips,y,e\nA,1,2.5\nB,3,0\n", map=None, expected=["e"])
