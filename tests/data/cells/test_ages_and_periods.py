import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perla_dash.data.cells.ages import age_span, age_spans, covered, overlapping
from perla_dash.data.cells.times import parse_times
from perla_dash.data.spec import DataSpec

SPANS = {
    (0, 1): ["<1", "< 1 year", "Under 1", "0", "Menor 1 ano", "Y_LT1"],
    (0, 5): ["Under 5", "0-4", "00-04 years", "<=4", "A00..04", "[0, 5)"],
    (35, 45): ["35-44 years", "35 to 44", "35–44 yrs", "Y35-44", "35 a 44 anos", "age 35_44"],
    (85, math.inf): [
        "85+",
        "85+ years",
        "85 and over",
        "85 years and older",
        "Y_GE85",
        ">84",
        "85 anos e mais",
        "85 y más",
    ],
    None: ["Unknown", "All ages", "44-35", "", "2016-2018"],
}


@pytest.mark.parametrize("span", SPANS)
def test_ages_as_people_write_them(span):
    assert [age_span(label) for label in SPANS[span]] == [span] * len(SPANS[span])


@settings(max_examples=50, derandomize=True)
@given(st.sets(st.integers(1, 99), min_size=2, max_size=12))
def test_bands_that_tile_cover_their_sum_and_do_not_overlap(cuts):
    edges = [0, *sorted(cuts)]
    bands = [f"{a}-{b - 1}" for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    assert overlapping(age_spans(bands)) is None and not covered(age_spans(bands))
    assert covered(age_spans([*bands, f"<{edges[-1]}"])) == [f"<{edges[-1]}"]


@pytest.mark.parametrize(
    ("texts", "years"),
    [
        (["2016 - 18", "2019 - 21"], [2016, 2019]),
        (["2010/11", "2011/12"], [2010, 2011]),
        (["1995-1999", "2000-2004"], [1995, 2000]),
        (["2023", "2024 (provisional and partial)", "2025*"], [2023, 2024, 2025]),
    ],
)
def test_a_period_is_its_first_year(texts, years):
    assert parse_times(texts, DataSpec())[0].tolist() == years


def test_months_are_no_periods():
    assert parse_times(["2010-11", "2010-12", "2011-01"], DataSpec())[0].month.tolist() == [
        11,
        12,
        1,
    ]
