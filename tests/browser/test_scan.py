import pytest

pytestmark = pytest.mark.xdist_group("scan")


def test_a_scan_speaks_of_replicates_and_draws_its_hot_spot_through_time(user):
    user.visit("example=carolina-outbreak").sees("Finished: 999 replicates")
    user.sees("Complete: tested against 999 replicates")
    user.until(lambda: user.drawn("area", "colour"))
    assert "Convergence" not in user.tabs()
    user.tab("Through time")
    user.sees("Spot 1: around")
