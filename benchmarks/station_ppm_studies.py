"""Planted clusters, and PM10: `python -m benchmarks.station_ppm_studies [REPLICATES]`."""

import sys

from benchmarks.series import recovery, run_row, shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.models.station_ppm import MODEL
from perla_dash.models.station_ppm.settings import StationSettings
from perla_dash.models.station_ppm.simulate import planted_stations
from perla_dash.runs.run import Run


def main(replicates=10):
    rows = []
    for similarity in StationSettings.param.similarity.objects:
        settings = StationSettings(similarity=similarity, forecast=10)
        found = recovery(MODEL, settings, planted_stations, replicates)
        rows.append({"similarity": similarity} | found)
    print_table(rows)
    result = Run(*shared_analysis("pm10/station_ppm.toml")).start().wait()
    print_table([run_row(result) | result.findings.forecast_check])
    profiles = result.findings.profiles.pivot_table("mean", ["cluster", "areas"], "quantity")
    print_table(profiles.reset_index().to_dict("records"))
    print(*result.warnings, sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
