import pytest

pytestmark = pytest.mark.xdist_group("bym2")


def test_the_threshold_slider_redraws_the_exceedance_map(user):
    user.visit("example=carolina-smoothing").sees("Converged:")
    user.until(lambda: len(user.drawn("area", "colour")) == 2)
    user.tab("Exceedance")
    user.sees("Above 1 with the whole 95% interval")
    before = user.drawn("area", "colour")
    user.page.get_by_role("slider").press("PageUp")
    user.until(lambda: user.drawn("area", "colour") != before)


def test_a_place_is_found_and_read_by_keyboard(user):
    user.visit("example=carolina-smoothing").sees("Converged:")
    user.page.get_by_label("Find a place").focus()
    user.page.keyboard.type("wake", delay=150)
    user.page.get_by_role("option", name="Wake").wait_for()
    for key in ("ArrowDown", "Enter"):
        user.page.keyboard.press(key)
    user.sees("Wake. Relative risk")
