"""A result's tables as attributes of its places."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd

from perla_dash.data.study import PhoneStudy, Study


def features(study: Study, tables: Mapping[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    """A row a place, with a column for each measure and outcome; or a row a phone."""
    if isinstance(study, PhoneStudy):
        points = gpd.points_from_xy(study.longitudes, study.latitudes, crs=4326)
        return gpd.GeoDataFrame(
            {"seconds": study.seconds, "triggered": study.triggered}, geometry=points
        )
    places = study.places
    columns = [pd.DataFrame({"name": places.names}, places.index)]
    for table in tables.values():
        if "area" in table and "time" not in table:
            wide = table.set_index([key for key in ("area", "outcome") if key in table])
            if wide.index.is_unique and "outcome" in table:
                wide = wide.unstack("outcome")
                wide.columns = pd.Index(
                    [f"{measure}_{outcome}" for measure, outcome in wide.columns]
                )
            columns += [wide] if wide.index.is_unique else []
    frame = pd.concat(columns, axis=1).reindex(places.index).reset_index()
    again = frame.columns.str.lower().duplicated()  # GeoPackage ignores case
    frame.columns = pd.Index(
        [f"{name}_{n}" if again[n] else name for n, name in enumerate(frame.columns)]
    )
    return gpd.GeoDataFrame(frame, geometry=places.geometry.to_numpy(), crs=places.geometry.crs)
