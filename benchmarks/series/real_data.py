"""Brazil and PM10 in the papers' models: `python -m benchmarks.series.real_data [--simpler]`."""

import argparse

import numpy as np

from benchmarks.series.shared import shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.runs.run import Run


def run_row(result):
    """How a whole run went."""
    keys = "converged", "sampling_seconds", "sampling_cpu_seconds", "iterations", "max_rhat"
    keys += "min_ess_bulk", "clusters", "start_agreement"
    return {key: result.summary[key] for key in keys}


def forecast_rows(study, findings):
    """Errors in cases a region a week, beside those of repeating the year before."""
    weeks = np.arange(findings.settings.forecast) + study.fitted
    for outcome, name in enumerate(study.outcomes):
        truth, naive = study.values[:, outcome, weeks], study.values[:, outcome, weeks - 52]
        mean, lower, upper = (part[:, outcome] for part in findings.forecasts)
        yield {
            "outcome": name,
            "MAE": np.abs(mean - truth).mean(),
            "last year's MAE": np.abs(naive - truth).mean(),
            "RMSE": np.sqrt(np.mean((mean - truth) ** 2)),
            "last year's RMSE": np.sqrt(np.mean((naive - truth) ** 2)),
            "95% coverage": np.mean((lower <= truth) & (truth <= upper)),
        }


def fitted(file, **changes):
    analysis, study = shared_analysis(file)
    analysis.sampling.max_seconds = 50
    result = Run(analysis.with_settings(test_dates=0, **changes), study).start().wait()
    print(f"## {file} {changes or ''}", *result.warnings, "", sep="\n")
    print_table([run_row(result) | result.findings.forecast_check])
    return result


def brazil(**changes):
    result = fitted("brazil/temporal_ppm.toml", **changes)
    print_table(list(forecast_rows(result.study, result.findings)))


def pm10():
    profiles = fitted("pm10/station_ppm.toml").findings.profiles
    means = profiles.pivot_table("mean", ["cluster", "areas"], "quantity")
    print_table(means.reset_index().to_dict("records"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--simpler", action="store_true", help="also Brazil with 6 clusters")
    simpler = parser.parse_args().simpler
    brazil()
    pm10()
    if simpler:
        brazil(variances="area", max_clusters=6)
