import numpy as np
import pytest

from perla_dash.models.boundaries import MODEL
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.models.boundaries.simulate import simulate_counts, simulate_paper
from perla_dash.plots.models.boundaries import views
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice

pytestmark = pytest.mark.xdist_group("boundaries")
PLACES = lattice(4, 5, islands=1)


def drawn(truth, choices, draws=4):
    findings = sample(MODEL, truth.study, truth.settings, Sampling(warmup=0, draws=draws)).findings
    return {
        view.key: view.figures(findings, choices) for view in views(truth.study, truth.settings)
    }


@pytest.mark.parametrize("graph", ["unstructured", "directed", "undirected"])
def test_every_view_draws_from_the_first_four_draws(graph):
    truth = simulate_paper(np.random.default_rng(0), PLACES, graph)
    figures = drawn(truth, {})
    assert len(figures) == 9 and all(figures.values())
    assert len(BoundarySettings(disease_graph=graph).priors(truth.study)) == 6


def test_map_table_and_curves_agree_and_a_clicked_border_is_marked():
    truth = simulate_counts(np.random.default_rng(1), PLACES, np.full((len(PLACES), 1), 200.0))
    figures = drawn(truth, {"fdr": 0.2, "border": ("A00001", "A00000")}, draws=100)
    assert set(figures) == {"boundaries", "borders", "error_rates", "rho"}
    (_, halo, lines), table = figures["boundaries"][0].layers, figures["borders"][0]
    chosen = (table.frame.Boundary != "no").to_numpy()
    assert set(lines.keys) == {key for key, yes in zip(table.keys, chosen, strict=True) if yes}
    assert 0 < len(lines.keys) == figures["error_rates"][0].layers[2].x[0]
    assert halo.keys == [("A00000", "A00001")]
    assert table.frame.Probability.str.rstrip("%").astype(int).is_monotonic_decreasing
    assert table.frame["Risk ratio"].astype(float).min() >= 1
    lower = table.frame["95% from"].astype(float)
    assert ((table.frame.Boundary == "yes") == (chosen & (lower > 1))).all()
    assert {"yes", "unsure"} <= set(table.frame.Boundary)


def test_the_step_slider_draws_what_the_setting_would():
    truth = simulate_counts(np.random.default_rng(1), PLACES, np.full((len(PLACES), 2), 200.0))
    stepped = truth._replace(settings=BoundarySettings(smallest_step=1.5))
    draws = sample(MODEL, truth.study, truth.settings, Sampling(warmup=50, draws=50)).findings.draws

    def shown(each, choices):
        findings = MODEL.findings(each.study, each.settings, draws)
        found = {v.key: v.figures(findings, choices) for v in views(each.study, each.settings)}
        return (
            found["boundaries"][0].title,
            found["borders"][0].frame.Probability.tolist(),
            found["error_rates"][0].legend,
            found["cross_boundaries"][0].title,
        )

    slid = shown(truth, {"step": 1.5})
    assert slid == shown(stepped, {}) and "of over 1.5 times" in slid[0]
    assert all(one != other for one, other in zip(slid, shown(truth, {}), strict=True))
