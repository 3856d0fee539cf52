"""Smoothed and direct rates against the truth: `python -m benchmarks.rates [REPLICATES]`.

Deaths are simulated on Michigan's populations by age in 1988, at its own rates and a tenth.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.read import read_study
from perla_dash.data.study import AreaStudy
from perla_dash.models.bym2.simulate import random_effect, scaled_covariance
from perla_dash.models.reporting.rates import at_usual_risk
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run


def replicate(analysis, study, share, spread, rng):
    ages = study.ages
    risks = np.exp(random_effect(rng, scaled_covariance(study.places.graph), spread, 0.6))[:, None]
    truth = share * (at_usual_risk(ages) * risks)[:, 0]
    cases = rng.poisson(share * ages.expected * risks[..., None]).astype(float)
    expected = ages.people * cases.sum(axis=0) / ages.people.sum(axis=0)
    drawn = replace(
        study,
        values=cases.sum(axis=2),
        expected=expected.sum(axis=2),
        ages=replace(ages, cases=cases, expected=expected),
    )
    rates = Run(analysis, drawn).start().wait().tables["rates"]
    small = study.population[:, 0] <= np.quantile(study.population, 1 / 3)
    return [
        ((rates.lower <= truth) & (truth <= rates.upper)).mean(),
        ((rates.direct_lower <= truth) & (truth <= rates.direct_upper)).mean(),
        *(((rates[name] - truth)[small] ** 2).mean() for name in ("rate", "direct")),
    ]


if __name__ == "__main__":
    analysis = Analysis.read(SHARED / "michigan/rates.toml")
    study = read_study(analysis.data, analysis.folder, AreaStudy)
    rng, rows = np.random.default_rng(1), []
    for share, spread in product((1, 0.1), (0.1, 0.2, 0.3)):
        found = np.mean(
            [
                replicate(analysis, study, share, spread, rng)
                for _ in range(int([*sys.argv, 40][1]))
            ],
            0,
        )
        rows.append(
            {
                "Rates times": share,
                "SD of log risk": spread,
                "Smoothed coverage": found[0],
                "Direct coverage": found[1],
                "Smallest third: RMS error, smoothed over direct": np.sqrt(found[2] / found[3]),
            }
        )
    print_table(rows)
