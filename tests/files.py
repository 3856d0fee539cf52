"""A small made-up analysis on disk, for tests of the command line, the store and the page."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import tomli_w

MARKUP = '<img src=x onerror="console.error(1)">'
FORMULA = "=1+1"


def write_analysis(folder, hostile=False, **sampling):
    """36 squares in two clusters, with counts of two outcomes. The fourth area has only 2 cases.

    With `hostile`, the names, a header, a file name and the title are markup and formulas.
    """
    folder.mkdir(parents=True, exist_ok=True)
    rng, cells = np.random.default_rng(0), np.arange(36)
    ids, names = [f"{n:03}" for n in cells], [f"Place {n:02}" for n in cells]
    outcomes, table, title = ["lung", "heart"], "counts.csv", "Two halves (simulated)"
    if hostile:
        ids[0], names[0], names[1] = FORMULA, MARKUP, "$$\\frac{1$$ {=2}"
        outcomes, table, title = [f"@{MARKUP}", f"{FORMULA} $$x$$"], "<b>counts.csv", MARKUP
    squares = [
        shapely.box(x, 40 + y, x + 1, 41 + y) for y, x in zip(*divmod(cells, 6), strict=True)
    ]
    gpd.GeoDataFrame({"code": ids, "name": names}, geometry=squares, crs=4326).to_file(
        folder / "map.geojson"
    )
    counts = rng.poisson(200 * np.where(cells[:, None] % 6 < 3, [1.6, 0.6], [0.7, 1.3]))
    frame = pd.DataFrame(
        {
            "code": ids,
            outcomes[0]: counts[:, 0],
            outcomes[1]: counts[:, 1],
            "e1": 200.5,
            "e2": 200.5,
        }
    )
    frame.loc[3, [outcomes[0], "e1"]] = 2, 2.75
    frame.to_csv(folder / table, index=False)
    data = {
        "map": "map.geojson",
        "map_id": "code",
        "table": table,
        "id": "code",
        "values": outcomes,
        "expected": ["e1", "e2"],
        "scale": "count",
    }
    content = {
        "title": title,
        "model": "perla",
        "data": data,
        "settings": {"clusters": 2},
        "sampling": {"chains": 2, "warmup": 300, "draws": 200} | sampling,
    }
    (folder / "analysis.toml").write_text(tomli_w.dumps(content))
    return folder / "analysis.toml"
