import pytest

pytestmark = pytest.mark.xdist_group("seqm")


def test_a_clicked_earthquake_is_located_and_replayed(user):
    user.visit().press("Your own earthquake (simulated)")
    user.sees("Click the map to place the epicentre")
    latitude = user.page.get_by_label("Latitude", exact=True)
    user.page.wait_for_timeout(600)
    user.click_at(10, -5)
    user.until(lambda: latitude.input_value() != "40.87")
    user.fill("Phones", 400)
    user.press("Run")
    user.sees("The error is")
    user.sees("Converged:")
    user.tab("Replay")
    user.sees("after the origin")
    user.press("Play")
    user.sees("before the origin")
    user.tab("Waves")
    user.sees("Trigger time against distance")
