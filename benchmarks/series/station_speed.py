"""The cost of an iteration of the station PPM: `python -m benchmarks.series.station_speed`."""

from benchmarks.series.shared import iteration_cost, shared_analysis
from benchmarks.yardstick import print_table, slowness

AUTHORS_MS = 133


def main():
    analysis, study = shared_analysis("pm10/station_ppm.toml")
    rows, authors = [], AUTHORS_MS * slowness()
    for similarity in analysis.settings.param.similarity.objects:
        settings = analysis.with_settings(similarity=similarity).settings
        row = {"similarity": similarity} | iteration_cost(analysis.model, study, settings)
        rows.append(row | {"authors' ms": authors, "ratio": authors / row["ms an iteration"]})
    print_table(rows)


if __name__ == "__main__":
    main()
