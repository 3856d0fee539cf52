"""Forecasts of real series from dates in all seasons: `python -m benchmarks.series.intervals`.

Each date has its own fit, with the page's settings, a short chain, and its own record.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.series.shared import on_the_page
from benchmarks.yardstick import print_table
from perla_dash.models.series.record import as_of
from perla_dash.runs.run import Run

BRAZIL = pd.date_range("2020-11-01", "2023-07-01", periods=10)
PM10 = {
    "winter": ["01-31", "02-08", "02-16", "12-01", "12-08", "12-15", "12-22"],
    "summer": ["06-01", "06-14", "06-27", "07-10", "07-23", "08-05", "08-18"],
}


def forecast(analysis, study, date, steps):
    """What came after the date, its 95% limits, and the past."""
    origin, analysis = int((study.times <= date).sum()), analysis.with_settings(forecast=steps)
    analysis.sampling.param.update(chains=1, warmup=120, draws=200)
    _, lower, upper = Run(analysis, as_of(study, origin)).start().wait().findings.forecasts
    return study.values[:, :, origin : origin + steps], lower, upper, study.values[:, :, :origin]


def interval_score(truth, lower, upper):
    return upper - lower + 40 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))


def walk(past, step):
    """The limits of a random walk with each area's own past changes of log(1 + count)."""
    ends = np.quantile(past[..., step:] - past[..., :-step], [0.025, 0.975], axis=2)
    return np.maximum(past[..., -1] + ends, 0)


def brazil():
    analysis, study = on_the_page("brazil/temporal_ppm.toml")
    study = replace(study, covariate_series={"season": study.covariate_series["season"]})
    found = [tuple(map(np.log1p, forecast(analysis, study, date, 26))) for date in BRAZIL]
    truth, lower, upper = (np.array([each[part] for each in found]) for part in range(3))
    held, scores = (lower <= truth) & (truth <= upper), interval_score(truth, lower, upper)
    rows = []
    for step in (1, 2, 3, 4, 13, 26):
        limits = np.array([walk(each[3], step) for each in found]).swapaxes(0, 1)
        rule, row = interval_score(truth[..., step - 1], *limits), {"weeks ahead": step}
        for outcome, name in enumerate(study.outcomes):
            row[f"{name}: coverage"] = float(held[:, :, outcome, step - 1].mean())
            row[f"{name}: score over the walk's"] = float(
                scores[:, :, outcome, step - 1].mean() / rule[:, :, outcome].mean()
            )
        rows.append(row)
    print_table(rows)


def pm10():
    (analysis, study), rows = on_the_page("pm10/station_ppm.toml"), []
    for season, days in PM10.items():
        found = (forecast(analysis, study, pd.Timestamp(f"2019-{day}"), 8)[:3] for day in days)
        truth, lower, upper = map(np.array, zip(*found, strict=True))
        held = ((lower <= truth) & (truth <= upper)).mean(axis=(1, 2, 3))
        row = {"season": season, "coverage": float(held.mean())}
        row |= {"by date": f"{held.min():.2f} to {held.max():.2f}"}
        rows.append(
            row
            | {"median width": float(np.median(upper - lower)), "least limit": float(lower.min())}
        )
    print_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", nargs="?", choices=["brazil", "pm10"])
    chosen = parser.parse_args().data
    for study in (brazil, pm10):
        if chosen in (None, study.__name__):
            study()
