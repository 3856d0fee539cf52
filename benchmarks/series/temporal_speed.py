"""The cost of an iteration of the temporal PPM: `python -m benchmarks.series.temporal_speed`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.series.shared import iteration_cost, shared_analysis
from benchmarks.yardstick import print_table, slowness

AUTHORS_MS = 72


def repeated(study, times):
    """The fitted series several times over."""

    def longer(array):
        return np.tile(array[..., : study.fitted], times)

    return replace(
        study,
        values=longer(study.values),
        population=longer(study.population),
        covariate_series={name: longer(x) for name, x in study.covariate_series.items()},
        times=pd.date_range(study.times[0], periods=times * study.fitted, freq="7D"),
        fitted=times * study.fitted,
    )


def main():
    analysis, study = shared_analysis("brazil/temporal_ppm.toml")
    rows, authors = [], AUTHORS_MS * slowness()
    for times, changes in (
        (1, {}),
        (1, {"variances": "area"}),
        (1, {"max_clusters": 1}),
        (1, {"max_clusters": 6}),
        (10, {"max_clusters": 6}),
    ):
        settings = analysis.with_settings(**changes).settings
        cost = iteration_cost(analysis.model, repeated(study, times), settings)
        row = {"weeks": times * study.fitted, "settings": changes} | cost
        rows.append(row | {"authors' ms": authors, "ratio": authors / cost["ms an iteration"]})
    print_table(rows)


if __name__ == "__main__":
    main()
