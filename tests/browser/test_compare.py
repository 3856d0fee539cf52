import re

import pytest

from tests.data.dropping import Region
from tests.files import write_analysis

pytestmark = pytest.mark.xdist_group("perla")


def test_one_click_tries_other_priors_and_runs_are_compared(user, tmp_path):
    analysis = write_analysis(tmp_path)
    # Nine times the default scale swamps these 36 areas, and then the clusters do change.
    analysis.write_text(
        analysis.read_text().replace("[settings]\n", "[settings]\ncovariance_scale = 0.03\n")
    )
    user.visit().upload(*analysis.parent.iterdir())
    user.sees("The raw data")
    user.press("Run")
    user.press("Try tighter and looser priors")
    user.sees("The finding holds")
    user.until(lambda: user.maps() == 3)
    user.tab("Disagreement")
    user.sees("The areas that differ most")
    user.tab("Fit")
    user.sees(re.compile("Best of A, B, C"))
    user.sees("Residual Moran's I")
    user.press("My runs")
    for words in ("tighter priors", "looser priors"):
        user.page.get_by_role("cell", name=words).click()
    user.until(lambda: user.page.locator("tr[aria-selected=true]").count() == 2)
    user.press("Compare")
    user.sees("The runs tell the same story")


@pytest.mark.xdist_group("perla")
def test_rates_and_whether_the_methods_agree(user, tmp_path):
    region = Region(tmp_path)
    table = region.crossed(age=["0-64", "65+"], year=[2019, 2020, 2021])
    table.loc[:35, "deaths"] *= 3
    region.write({"t.csv": table})
    user.visit().upload(tmp_path / "map.geojson", tmp_path / "t.csv")
    user.sees("Recommended.")
    user.press("Run")
    user.sees("Converged: chains")
    user.tab("Rates")
    user.sees("Standardised to the 2013 European standard population.")
    user.until(lambda: user.maps() == 2)
    user.press("Do the methods agree?")
    assert "Ashby" in user.sees(re.compile(r"All 6 methods call \d+ areas high")).inner_text()
    user.sees("Areas that the methods call high")
    user.until(lambda: user.maps() == 1)
