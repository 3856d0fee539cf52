"""999 replicates on the 3,109 contiguous US counties, for one year of counts and for ten.

`python -m benchmarks.scan.speed [YEARS...]`
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.space_time.national import YEARS, write_national
from benchmarks.yardstick import print_table
from perla_dash.data.read import read_study
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run


def timed(years):
    with tempfile.TemporaryDirectory() as folder:
        analysis = Analysis.read(write_national(Path(folder), 20, "scan", YEARS[:years]))
        study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    began, cpu_began = time.perf_counter(), time.process_time()
    result = Run(analysis, study).start().wait()
    return {
        "Years": years,
        "Replicates": result.summary["replicates"],
        "Replicates, s": result.effort.seconds,
        "Replicates, CPU s": result.effort.cpu_seconds,
        "With circles and hot spots, s": time.perf_counter() - began,
        "CPU s": time.process_time() - cpu_began,
    }


if __name__ == "__main__":
    print_table([timed(int(years)) for years in sys.argv[1:] or (1, 10)])
