"""False alarms: Poisson noise on the expected counts of upstate New York's 281 tracts.

`python -m benchmarks.scan.noise [SETS]`. Each set is tested with 99 replicates, which is exact too.
"""

import sys

import numpy as np

from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.read import read_study
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import series_study

CASES = {
    "One period": (1, 1, 0),
    "Four years, falling 20% a year everywhere": (1, 4, 0),
    "Five times the cases, those under 10 suppressed": (5, 1, 10),
}


def least_p_value(analysis, real, seed, scale, times, suppressed):
    expected = scale * real.expected * np.ones(times)
    counts = np.random.default_rng([seed, times]).poisson(expected * 0.8 ** np.arange(times))
    study = series_study(real.places, counts, expected, suppressed)
    result = sample(analysis.model, study, analysis.settings, Sampling(chains=1, seed=seed))
    return result.tables["hot_spots"].p_value[0]


if __name__ == "__main__":
    analysis = Analysis.read(SHARED / "ny_leukaemia/scan.toml").with_settings(replicates=99)
    real = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    sets, rows = int(sys.argv[1]) if sys.argv[1:] else 1000, []
    for name, case in CASES.items():
        p_values = np.array([least_p_value(analysis, real, seed, *case) for seed in range(sets)])
        shares = {f"p at most {p}": f"{np.mean(p_values <= p):.1%}" for p in (0.05, 0.01)}
        rows.append({"Data": name, "Sets": sets} | shares)
    print_table(rows)
