"""Reference rates that are finer than the strata."""

import pytest

from perla_dash.errors import InputError

DATA = "fips,age,sex,y,n\n" + "".join(
    f"0100{area},old,{sex},5,1000\n" for area in (1, 2) for sex in ("female", "male")
)
RATES = "age,sex,rate\nold,Female,0.02\nold,Male,0.06\n"


@pytest.fixture
def against(read, tmp_path):
    def reader(reference, data=DATA, **keys):
        (tmp_path / "rates.csv").write_text(reference)
        return read(data, population="n", strata=["age"], reference="rates.csv", **keys)

    return reader


@pytest.mark.parametrize("reference", [RATES, "age,sex,y,n\nold,female,2,100\nold,male,6,100\n"])
def test_the_filter_applies_to_the_reference(against, reference):
    assert against(reference, filter={"sex": "female"}).expected[0, 0] == pytest.approx(20)


def test_rates_follow_the_groups_that_are_added_up(against):
    data = DATA.replace(",male,5,1000", ",male,5,2000")
    assert against(RATES, data, sum_over=["sex"]).expected[0, 0] == pytest.approx(20 + 120)


def test_rates_follow_the_times(against):
    data, rates = (
        text.lower().replace("sex", "year").replace("female", "2019").replace("male", "2020")
        for text in (DATA, RATES)
    )
    assert against(rates, data, time="year").expected[0, 0] == pytest.approx([20, 60])


def test_rates_are_never_averaged(against):
    with pytest.raises(InputError, match=r"rates\.csv, rows 2 and 3: one stratum has several"):
        against(RATES, "fips,age,y,n\n01001,old,5,1000\n01002,old,5,1000\n")


def test_a_reference_of_one_other_group_is_used_with_a_warning(against):
    study = against("age,sex,rate\nold,male,0.06\n", filter={"sex": "female"})
    assert study.expected[0, 0] == pytest.approx(60)
    assert any("only for sex 'male'" in warning for warning in study.warnings)
