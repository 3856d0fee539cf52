"""Real files, dropped in and run with nothing touched, give an answer that can be quoted."""

import re

import pytest


@pytest.fixture
def ohio(shared, user):
    """A user at the Data step, with Ohio's map and its lung cancer deaths."""
    user.visit().upload(shared / "ohio/counties.zip", shared / "ohio/lung_cancer.csv")
    user.sees("Recommended. You have one outcome")
    return user


@pytest.mark.xdist_group("bym2")
def test_ohio_goes_to_bym2_and_leads_with_its_answer(ohio):
    ohio.sees("Run answers this with BYM2")
    ohio.press("Run")
    verdict = ohio.sees("Converged: chains")
    ohio.until(lambda: not ohio.page.locator(".answer .badge").count())
    headline = ohio.sees("Risk differs between the 88 areas")
    ratio, lower, upper = map(float, re.findall(r"\d\.\d+", headline.inner_text()))
    assert 1.6 < lower < ratio < upper < 1.9
    lines = [headline, ohio.sees("Evidence: clear"), verdict, ohio.sees("Jefferson at 1.2")]
    tops = [line.bounding_box()["y"] for line in lines]
    assert tops == sorted(tops) and tops[-1] < ohio.page.viewport_size["height"]
    assert not ohio.page.locator(".notice").locator("visible=true").count()
    ohio.press("My runs")
    ohio.page.get_by_role("row").filter(has_text="Risk differs between the 88 areas").wait_for()


def test_the_recommendation_is_marked_and_a_users_own_choice_is_kept(ohio):
    ohio.press("Choose the model")
    recommended = ohio.button("What is each area's risk, with chance smoothed away?")
    assert re.match("(?s)Recommended.*one outcome", recommended.inner_text())
    assert recommended.get_attribute("aria-current")
    ohio.press("How many levels of risk are there, and where?")
    ohio.press("Data")
    ohio.sees("Your choice. Run answers this with Risk classes")
    ohio.press("▸ Neighbours")
    ohio.select("Neighbours", "rook")
    ohio.sees(re.compile(r"88 areas and (?!231)\d+ pairs"))
    ohio.sees("Your choice. Run answers this with Risk classes")
