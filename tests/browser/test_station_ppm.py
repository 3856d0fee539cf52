import pytest

from perla_dash.plots.colours import CATEGORIES

pytestmark = pytest.mark.xdist_group("station_ppm")


def test_the_example_converges_on_its_three_clusters(user):
    user.visit("example=po-valley-air")
    user.sees("Converged: chains")
    user.sees("60 stations fall into 3 clusters")
    user.until(
        lambda: [len(set(layer) & set(CATEGORIES)) for layer in user.drawn("area", "colour")] == [3]
    )
    for tab, title in (
        ("Over time", "The data over time"),
        ("Profiles", "What sets the clusters apart"),
        ("Checks", "Stations that cluster together"),
    ):
        user.tab(tab)
        user.sees(title)
