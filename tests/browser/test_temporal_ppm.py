import pytest

pytestmark = pytest.mark.xdist_group("temporal_ppm")


def test_the_example_finds_three_regions_and_shows_a_clicked_area(user):
    user.visit("example=mexico-dengue")
    user.sees("Converged: chains")
    user.sees("fall into 3 clusters")
    user.sees("One area's series and forecast")
    before = user.until(lambda: user.drawn("points", "y"))
    user.click_at(-500, 800)  # Chihuahua
    user.until(lambda: user.drawn("points", "y") != before)

    user.tab("Over time")
    user.sees("Each cluster over time")
    before = user.until(lambda: user.drawn("area", "colour"))
    user.press("Play")
    user.until(lambda: user.drawn("area", "colour") != before)
    for tab, title in (
        ("Profiles", "How the past predicts the present"),
        ("Area levels", "How alike neighbours are"),
        ("Covariates", "Effects of the covariates"),
        ("Checks", "Agreement between starts"),
    ):
        user.tab(tab)
        user.sees(title)
