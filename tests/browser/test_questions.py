"""Files that do not settle their own reading, and a table that needs no map."""

from perla_dash.data.geography.us_maps import county_rows
from tests.data.dropping import Region


def test_a_question_holds_run_until_its_button_is_pressed(user, tmp_path):
    region = Region(tmp_path)
    table = region.frame(cases=region.counts(0.00005), population=region.people)
    region.write({"t.csv": table.astype(str).replace("0", "")})
    user.visit().upload(tmp_path / "map.geojson", tmp_path / "t.csv")
    user.sees("What does one mean?")
    assert not user.button("Run").is_enabled()
    user.press("No cases")
    user.sees(f"{table.cases.sum()} cases (column cases) in 30 areas")
    user.sees("All 30 areas will be fitted")
    assert user.button("Run").is_enabled()
    assert not user.page.get_by_role("combobox", name="The values are").count()


def test_a_few_years_of_rates_on_the_built_in_map(user, tmp_path):
    codes = county_rows().query("state == 'NH'").fips
    rows = [
        f"{code},{year},{year - 2000 + n}.5"
        for n, code in enumerate(codes)
        for year in (2020, 2021)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["fips,year,rate", *rows]))
    user.visit().upload(tmp_path / "t.csv")
    user.sees("2 times are too few")
    user.press("Only 2021")
    user.sees("Rates from 21.5 to 30.5 (rate) in 10 counties in 2021.")
    user.until(user.maps)
    assert user.button("Run").is_enabled()
