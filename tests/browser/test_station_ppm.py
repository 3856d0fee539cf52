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


def test_real_station_files_are_offered_this_model_first(user, shared):
    user.visit().upload(shared / "pm10/pm10.csv", shared / "pm10/stations.csv")
    user.sees("Run answers this with Station PPM")
    user.press("Choose the model")
    reason = user.sees("Keep one with 'From' and 'Until'").inner_text()
    assert "data." not in reason and "add them up" not in reason  # measurements do not add up
