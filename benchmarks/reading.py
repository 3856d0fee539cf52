"""How long large files take to read, and how long another user's page waits meanwhile."""

import tempfile
import threading
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.yardstick import print_table
from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.spec import DataSpec
from perla_dash.serving.intake import Intake, take_in


def write_map(path, size, vertices=30):
    rng = np.random.default_rng(1)
    frame = shapely.box(0, 40, 10, 50)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(rng.uniform([0, 40], [10, 50], (size, 2))))
    )
    shapes = shapely.segmentize(shapely.intersection(cells, frame), 40 / size**0.5 / vertices)
    gpd.GeoDataFrame({"code": [f"{n:06}" for n in range(size)]}, geometry=shapes, crs=4326).to_file(
        path
    )


def write_table(path, areas, ages=1, years=1):
    rng = np.random.default_rng(2)
    levels = [
        [f"{n:06}" for n in range(areas)],
        ["female", "male"],
        [f"{5 * n}-{5 * n + 4}" for n in range(ages)],
        range(2000, 2000 + years),
    ]
    index = pd.MultiIndex.from_product(levels, names=["code", "sex", "age", "year"])
    people = rng.integers(100, 90_000, len(index))
    pd.DataFrame({"deaths": rng.poisson(people / 900), "population": people}, index).to_csv(path)


def measure(title, folder, names):
    """Guess the columns and read, as the page does, while a thread stands in for other pages."""
    waits, done = [0.0], threading.Event()

    def answer():
        while not done.is_set():
            began = time.perf_counter()
            time.sleep(0.01)
            waits.append(time.perf_counter() - began - 0.01)

    threading.Thread(target=answer).start()
    began = time.perf_counter()
    intake = take_in(Intake(assign_files(folder, names, DataSpec())), folder)
    seconds = time.perf_counter() - began
    done.set()
    assert intake.data is not None, intake.problem
    megabytes = sum((folder / name).stat().st_size for name in names) / 1e6
    return {
        "Files": title,
        "MB": round(megabytes),
        "Seconds": seconds,
        "Longest wait of another page (s)": max(waits),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, size in (
            ("large.geojson", 30_000),
            ("large.gpkg", 30_000),
            ("small.geojson", 2500),
        ):
            write_map(folder / name, size)
        write_table(folder / "short.csv", 30_000)
        write_table(folder / "long.csv", 2500, 20, 20)
        cases = {
            "30,000 polygons, GeoJSON": ["large.geojson", "short.csv"],
            "30,000 polygons, GeoPackage": ["large.gpkg", "short.csv"],
            "2 million rows, standardised": ["small.geojson", "long.csv"],
        }
        print_table([measure(title, folder, names) for title, names in cases.items()])
