"""Maps that come with installed packages, for the examples."""

from importlib.metadata import distribution

import geopandas as gpd


def libpysal_map(file: str) -> gpd.GeoDataFrame:
    """One of libpysal's example maps in degrees, such as "sids2/sids2.shp"."""
    # Found by path: importing libpysal.examples would create folders in the user's home.
    path = distribution("libpysal").locate_file(f"libpysal/examples/{file}")
    return gpd.read_file(str(path)).set_crs(4326, allow_override=True)
