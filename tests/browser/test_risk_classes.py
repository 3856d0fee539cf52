import pytest

pytestmark = pytest.mark.xdist_group("risk_classes")


def test_a_class_is_picked_out_on_the_map(user):
    user.visit("example=virginia-risk-classes").sees("Converged:")
    user.sees("fall into 3 levels of risk")
    user.sees("How many classes?")
    user.until(lambda: min(user.drawn("area", "alpha")[0]) > 0.2)
    user.page.get_by_role("row").last.click()
    user.until(lambda: min(user.drawn("area", "alpha")[0]) < 0.2)
