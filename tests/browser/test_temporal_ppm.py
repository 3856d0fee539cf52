import pytest
from playwright.sync_api import expect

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


def test_counts_show_their_seasons_a_threshold_and_the_forecasts_record(user):
    user.visit("example=mexico-influenza")
    user.sees("Converged: chains")
    user.sees("peaks range from")
    user.tab("Forecast")
    user.sees("Coverage of influenza")
    before = user.until(lambda: user.drawn("area", "colour"))
    user.select("More than", "0.3 per 100,000")
    user.until(lambda: user.drawn("area", "colour") != before)
    user.tab("Profiles")
    user.sees("Each cluster's typical season")


def test_the_page_chooses_the_count_likelihood_for_real_counts(user, shared):
    user.visit().upload(shared / "influenza/cases.csv.gz", shared / "influenza/districts.geojson")
    user.sees("Run answers this with Temporal PPM")
    user.press("Choose the model")
    chosen = user.page.get_by_role("combobox", name="Kind of series").locator("option:checked")
    expect(chosen).to_have_text("Counts (negative binomial)")
