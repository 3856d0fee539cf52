"""A printed interval holds the usual level exactly when it stands unmarked."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.models.reporting.intervals import side, with_interval


@pytest.mark.parametrize(
    ("numbers", "options", "text"),
    [
        ((0.88, 0.72, 1.01), {}, "0.88 (0.72 to 1.01)"),
        ((1.016, 1.002, 1.031), {}, "1.016 (1.002 to 1.031)"),
        ((0.9, 0.8, 0.99996), {"label": "95%: "}, "0.90000 (95%: 0.80000 to 0.99996)"),
        ((0.02, 0.0002, 0.04), {"usual": 0, "form": "+.1%"}, "+2.00% (+0.02% to +4.00%)"),
        ((1300, 1200.4, 1400), {"usual": 1200, "form": ",.4g"}, "1,300 (1,200.4 to 1,400)"),
    ],
)
def test_digits_are_added_only_where_rounding_would_mislead(numbers, options, text):
    assert with_interval(*numbers, **options) == text


@given(st.floats(0.99, 1.01), st.floats(0, 0.01))
def test_a_mark_agrees_with_the_printed_ends(lower, width):
    text = with_interval(lower + width / 2, lower, lower + width)
    _, low, high = map(float, re.findall(r"[\d.]+", text))
    assert side(lower, lower + width) == (low > 1) - (high < 1)
