"""What every model's findings share: names for files, and words for people."""

from dataclasses import replace

import numpy as np

from perla_dash.models.quantities import Variable, scalars, shorthand
from perla_dash.runs.verdict import judge
from tests.runs.toy import WalkFindings
from tests.support import lattice


def test_cells_keep_their_order_and_their_draws():
    draws = np.arange(24.0).reshape(2, 3, 2, 2)
    found = scalars({"r": Variable(draws, {"k": [1, 2], "pair": [("a", "b"), ("a", "c")]})})
    assert [*map(shorthand, found)] == ["r[1, a, b]", "r[1, a, c]", "r[2, a, b]", "r[2, a, c]"]
    assert np.array_equal(found["r", 2, "a", "b"], draws[:, :, 1, 0])


def test_a_verdict_uses_words_where_the_table_uses_names():
    class Effects(WalkFindings):
        meanings = {"beta": "the effect of {1} on {0}"}

        def parameters(self):
            return {("beta", "Trachea, lung {C33}", "income"): self.draws["x"]}

    apart = np.random.default_rng(0).normal([[0], [5]], 1, (2, 50))
    findings = Effects(None, None, {"x": apart})
    assert (
        "about the effect of income on Trachea, lung {C33} (" in judge(findings, True, False).words
    )
    assert list(findings.parameter_table.parameter) == ["beta[Trachea, lung {C33}, income]"]


def test_only_namesakes_get_their_ids():
    places = replace(lattice(1, 3), names=("Lee", "Clay", "Lee"))
    assert places.labels == ("Lee (A00000)", "Clay", "Lee (A00002)")
