"""Dropping files on the page, without the page."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from perla_dash.data.cells.steps import step_name
from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec
from perla_dash.serving.intake import Intake, take_in


def dropped(folder, names):
    return take_in(Intake(assign_files(folder, list(names), DataSpec())), folder, shared=False)


def replied(intake, folder, words):
    """After a click on the button that holds these words."""
    assert intake.data is None, "nothing was asked"
    (reply,) = (each for each in intake.problem.replies if words in each.words)
    return take_in(intake.replied(reply), folder, shared=False)


class Region:
    """Thirty made-up districts of very different sizes, with a map in `folder`."""

    def __init__(self, folder, seed=0):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self.codes = [f"D{n:02}" for n in range(30)]
        self.names = [
            f"{a}{b}"
            for a in ("Ash", "Elm", "Oak", "Yew", "Fir")
            for b in ("by", "ford", "ham", "ley", "ton", "wick")
        ]
        corners = [(10 + n % 6, 45 + n // 6) for n in range(30)]
        squares = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
        columns = {"code": self.codes, "name": self.names, "serial": [*range(7, 37)]}
        self.map = gpd.GeoDataFrame(columns, geometry=squares, crs=4326)
        self.map.to_file(folder / "map.geojson")
        self.people = self.rng.lognormal(10, 0.8, 30).round().astype(int)
        self.cases = self.counts(0.002)

    def counts(self, rate, people=None):
        people = self.people if people is None else np.asarray(people)
        return self.rng.poisson(people * rate * self.rng.lognormal(0, 0.1, len(people)))

    def frame(self, **columns):
        return pd.DataFrame({"code": self.codes} | columns)

    def crossed(self, rate=0.002, **levels):
        """A row for each district and level, with its own `population` and `deaths`."""
        rows = pd.MultiIndex.from_product([self.codes, *levels.values()], names=["code", *levels])
        each = len(rows) // 30
        people = (
            (self.people.repeat(each) * self.rng.uniform(0.5, 1, len(rows))).round().astype(int)
        )
        return pd.DataFrame(
            {"deaths": self.counts(rate, people), "population": people}, rows
        ).reset_index()

    def write(self, tables):
        for name, content in tables.items():
            if isinstance(content, pd.DataFrame):
                content = content.to_csv(index=False)
            (self.folder / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )

    def drop(self, table=None, with_map=True, **more):
        """`more` are further files, with "_" for the dot in their names."""
        tables = ({} if table is None else {"t.csv": table}) | {
            ".".join(k.rsplit("_", 1)): v for k, v in more.items()
        }
        self.write(tables)
        return dropped(self.folder, [*tables, *["map.geojson"] * with_map])

    def study(self, table=None, **more):
        """The data of files that need no click. Years are added up, as for a model of areas."""
        intake = self.drop(table, **more)
        assert intake.data is not None, intake.problem
        self.spec = intake.spec
        is_yearly = (
            step_name(intake.data.times) == "year" if hasattr(intake.data, "times") else False
        )
        return intake.data.added_up() if is_yearly else intake.data

    def read(self, table, **keys):
        """As a hand-written analysis."""
        self.write({"t.csv": table})
        return read_data(DataSpec(**{"map": "map.geojson", "table": "t.csv"} | keys), self.folder)
