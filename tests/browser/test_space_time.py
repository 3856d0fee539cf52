import pytest

pytestmark = pytest.mark.xdist_group("space_time")


def test_play_steps_through_the_years_beside_a_chosen_areas_curve(user):
    user.visit("example=carolina-trends").sees("Converged:")
    user.sees("At a false discovery rate of 5%")
    user.page.get_by_label("Find a place").fill("wake")
    user.page.get_by_role("option", name="Wake").click()
    user.sees("Wake: ")
    user.tab("Risk map")
    user.sees("Risk through time")
    last = user.until(lambda: user.drawn("area", "colour"))
    user.press("Play")
    user.until(lambda: user.drawn("area", "colour") != last)
    user.until(lambda: user.drawn("area", "colour") == last)
