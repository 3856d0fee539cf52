"""Real series with the page's settings and two seeds: `python -m benchmarks.series.defaults`."""

import argparse
import time
from dataclasses import replace

from benchmarks.series.shared import on_the_page
from benchmarks.yardstick import print_table
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.runs.run import Run

FILES = {
    "influenza": "influenza/temporal_ppm.toml",
    "brazil": "brazil/temporal_ppm.toml",
    "pm10": "pm10/station_ppm.toml",
    "pm10-year": "pm10/station_ppm.toml",
}


def rows(name, limit):
    (analysis, study), partitions = on_the_page(FILES[name]), []
    study = replace(study, fitted=len(study.times)) if name.endswith("year") else study
    for seed in (1, 2):
        analysis.sampling.param.update(seed=seed, max_seconds=limit)
        result = Run(analysis, study).start().wait()
        began, summary = time.process_time(), result.summary
        partitions.append(result.findings.partition)
        print(*summary["findings"], *summary["warnings"], "", sep="\n", flush=True)
        keys = "converged", "iterations", "sampling_seconds", "sampling_cpu_seconds"
        yield (
            {"data": name, "seed": seed}
            | {key: summary[key] for key in keys}
            | {
                "record and summary, CPU s": time.process_time() - began,
                "clusters": result.findings.sizes.tolist(),
                "ARI with seed 1": adjusted_rand(partitions[0], partitions[-1]),
            }
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", nargs="*", default=list(FILES), help=" ".join(FILES))
    parser.add_argument("--max-seconds", type=float, help="for a machine that is busy")
    given = parser.parse_args()
    print_table([row for name in given.data for row in rows(name, given.max_seconds)])
