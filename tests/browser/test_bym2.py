import pytest

pytestmark = pytest.mark.xdist_group("bym2")


def test_the_threshold_slider_redraws_the_exceedance_map(user):
    user.visit("example=carolina-smoothing").sees("Converged:")
    user.until(lambda: len(user.drawn("area", "colour")) == 2)
    user.tab("Exceedance")
    user.sees("Above 1 with at least 95%")
    before = user.drawn("area", "colour")
    user.page.get_by_role("slider").press("PageUp")
    user.until(lambda: user.drawn("area", "colour") != before)
