"""BYM2 beside an independent PyMC model sampled by nutpie. Needs `pip install ".[benchmark]"`.

The PyMC model shares only the data: its scaling and its prior on the spatial share come from a
dense eigendecomposition. Neither side's time includes compiling.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.read import read_study
from perla_dash.mcmc.diagnostics.convergence import diagnose
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.examples import write_example
from perla_dash.runs.run import Run

DRAWS = 2000


def pymc_model(study):
    """The CAR in its eigenbasis, where it is independent normals; the map must be in one piece."""
    graph = study.places.graph
    assert graph.components.max() == 0
    values, vectors = np.linalg.eigh(np.diag(graph.degrees) - graph.matrix.toarray())
    basis = vectors[:, 1:] / np.sqrt(values[1:])
    basis /= np.exp(np.log((basis**2).sum(axis=1)).mean()) ** 0.5
    gaps = np.r_[0, (basis**2).sum(axis=0)] - 1

    def distance(share, log1p=np.log1p):
        return (share * gaps - log1p(share * gaps)).sum() ** 0.5

    half, most = distance(0.5), distance(expit(12))
    rate = brentq(lambda rate: np.expm1(-rate * half) / np.expm1(-rate * most) - 2 / 3, 1e-6, 100)
    design = study.design(study.covariates).to_numpy(float)
    design = np.c_[np.ones(graph.size), (design - design.mean(axis=0)) / design.std(axis=0)]
    with pm.Model() as model:
        sd, share = pm.Exponential("sd", -np.log(0.01)), pm.Uniform("share", 0, expit(12))
        far = distance(share, lambda x: pm.math.log(1 + x))
        slope = (gaps - gaps / (1 + share * gaps)).sum() / (2 * far)
        pm.Potential("penalised complexity", pm.math.log(slope) - rate * far)
        spatial = pm.math.dot(basis, pm.Normal("white", shape=graph.size - 1))
        effect = sd * (
            share**0.5 * spatial + (1 - share) ** 0.5 * pm.Normal("loose", shape=graph.size)
        )
        log_risk = pm.Deterministic(
            "log_risk",
            pm.math.dot(design, pm.Normal("beta", 0, 10**0.5, shape=design.shape[1])) + effect,
        )
        pm.Poisson(
            "cases", study.expected[:, 0] * pm.math.exp(log_risk), observed=study.values[:, 0]
        )
    return model


def compare(title, analysis):
    study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    compiled = nutpie.compile_pymc_model(pymc_model(study))
    began = time.process_time()
    posterior = nutpie.sample(compiled, chains=4, draws=DRAWS, seed=1, progress_bar=False).posterior
    their_seconds = time.process_time() - began
    draws = np.dstack([posterior[name].to_numpy() for name in ("sd", "share", "log_risk")])
    analysis.sampling.draws = DRAWS
    ours = Run(analysis, study).start().wait()
    rates = ours.verdict.min_ess / ours.effort.cpu_seconds, diagnose(draws)[1].min() / their_seconds
    gap = ours.tables["areas"].log_risk - draws[:, :, 2:].mean(axis=(0, 1))
    return {
        "Data": title,
        "Log risks, RMS apart": np.sqrt(np.mean(gap**2)),
        "SD, ours and PyMC's": f"{ours.parameters['mean'][1]:.3f}, {draws[:, :, 0].mean():.3f}",
        "Share, ours and PyMC's": f"{ours.parameters['mean'][2]:.2f}, {draws[:, :, 1].mean():.2f}",
        "Least ESS a CPU second": f"{rates[0]:.0f}, {rates[1]:.0f}",
        "Ratio": rates[0] / rates[1],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        tokyo = write_example("tokyo-mortality", Path(folder))
        tokyo.data.link_islands = True
        print_table(
            [compare("Ohio", Analysis.read(SHARED / "ohio/bym2.toml")), compare("Tokyo", tokyo)]
        )
