import pytest

pytestmark = pytest.mark.xdist_group("boundaries")


def borders_drawn(user):
    return max(map(len, user.drawn("border", "xs")), default=0)


def test_the_slider_changes_the_borders_without_sampling_again(user):
    user.visit("example=north-carolina-cancers")
    user.until(lambda: borders_drawn(user))
    user.press("Stop and keep")
    verdict = user.sees("onverged:").inner_text()
    slider = user.page.get_by_role("slider").first

    slider.press("Home")
    user.sees("boundaries at a false discovery rate of 0%", timeout=30_000)
    fewest = borders_drawn(user)
    slider.press("End")
    user.until(lambda: borders_drawn(user) > fewest + 5, timeout=30_000)

    user.sees("boundaries at a false discovery rate of 30%", timeout=30_000)
    user.page.get_by_role("slider").nth(1).press("End")
    user.sees("of over 2 times at a false discovery rate of 30%", timeout=30_000)
    user.until(lambda: borders_drawn(user) < fewest, timeout=30_000)
    assert user.sees("onverged:").inner_text() == verdict
