import pytest

from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.spec import DataSpec

SHAPEFILE = ["m.shp", "m.dbf", "m.shx", "m.prj"]


@pytest.mark.parametrize(
    "tables",
    [
        ["neighbourhood_deaths.csv"],
        ["Neighborhoods.csv"],
        ["standard mortality ratios.csv"],
        ["age-standardised rates.csv", "income.csv"],
    ],
)
def test_a_table_is_not_mistaken_for_its_name(tables, tmp_path):
    spec = assign_files(tmp_path, [*SHAPEFILE, *tables], DataSpec())
    assert (spec.map, spec.table, spec.neighbours, spec.reference) == (
        "m.shp",
        tables,
        "queen",
        None,
    )


@pytest.mark.parametrize("links", ["neighbours.csv", "neighborhood_matrix.csv", "m.gal"])
def test_neighbours_and_reference_rates_are_known_by_name(links, tmp_path):
    spec = assign_files(tmp_path, [*SHAPEFILE, "standard.csv", "deaths.csv", links], DataSpec())
    assert (spec.table, spec.neighbours, spec.reference) == (["deaths.csv"], links, "standard.csv")
