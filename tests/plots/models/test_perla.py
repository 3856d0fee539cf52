import numpy as np
import pytest

from perla_dash.models.perla import MODEL
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.plots.models.perla import views
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

ALWAYS = {"clusters", "profiles", "densities", "risk", "excess", "co_clustering"}


@pytest.mark.parametrize(
    ("outcomes", "scale", "shrinkage", "covariates", "further"),
    [
        (1, "log-ratio", "none", (), set()),
        (3, "log-ratio", "d,cd", ("x",), {"shrinkage", "effects", "correlations"}),
        (2, "continuous", "c,d", ("x",), {"shrinkage", "effects", "correlations"}),
    ],
)
def test_every_view_draws_from_the_first_four_draws(
    outcomes, scale, shrinkage, covariates, further
):
    rng, settings = np.random.default_rng(0), PerlaSettings(shrinkage=shrinkage)
    values, attributes = rng.normal(size=(20, outcomes)), {"x": rng.random(20)}
    study = area_study(lattice(4, 5), values, scale, attributes, covariates=covariates)
    findings = sample(MODEL, study, settings, Sampling(warmup=0, draws=4)).findings
    drawn = {view.key: view.figures(findings, {"cluster": 2}) for view in views(study, settings)}
    assert set(drawn) == ALWAYS | further and all(drawn.values())
    assert drawn["profiles"][0].frame["Areas"].sum() == 20
    assert len(drawn["densities"]) == outcomes
