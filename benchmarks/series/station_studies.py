"""Planted clusters of stations: `python -m benchmarks.series.station_studies [REPLICATES]`."""

from benchmarks.series.shared import recovery, replicate_count
from benchmarks.yardstick import print_table
from perla_dash.mcmc.partitions.cohesion import SIMILARITIES
from perla_dash.models.station_ppm import MODEL
from perla_dash.models.station_ppm.simulate import planted_stations


def main(replicates):
    rows = []
    for similarity in SIMILARITIES:
        settings = {"similarity": similarity, "forecast": 10}
        found = recovery(MODEL, settings, planted_stations, replicates)
        rows.append({"similarity": similarity} | found)
    print_table(rows)


if __name__ == "__main__":
    main(replicate_count())
