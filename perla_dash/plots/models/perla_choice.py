"""The evidence for each number of PERLA's clusters."""

import numpy as np
import pandas as pd

from perla_dash.errors import counted
from perla_dash.models.perla.results import choosing
from perla_dash.models.perla.results.findings import PerlaFindings
from perla_dash.plots.colours import CATEGORIES, NEUTRAL
from perla_dash.plots.figure import Axis, Boxes, Chart, Key, Lines, Points, Table
from perla_dash.plots.views import Choices, View

_TAB = "How many clusters?"


def views() -> list[View]:
    """The scores, beside their table."""
    return [
        View(
            "cluster_scores",
            "The evidence for each number of clusters",
            "The gain is how much better each area is predicted from the others than by one group. "
            "The score takes off a charge for unsure membership. The smallest number that is not "
            "clearly below the best is preferred.",
            _chart,
            _TAB,
            by_cluster=False,
        ),
        View(
            "cluster_evidence",
            "Each number tried",
            "From short trial fits, so the figures are rough. Placed areas have a probability of "
            f"at least {choosing.PLACED:.0%} for one cluster.",
            _table,
            _TAB,
            how_to_use="Click a row to fit that number in full.",
        ),
    ]


def _trials(findings: PerlaFindings) -> pd.DataFrame:
    assert findings.choice is not None
    return findings.choice.trials


def _chart(findings: PerlaFindings, choices: Choices) -> Chart:
    table = choosing.evidence_table(_trials(findings))
    x, score = np.arange(len(table)), table.score.to_numpy()
    ends, limit = (-0.6, len(x) - 0.4), choosing.least_contending(table.score)
    tips = [
        f"{counted(k, 'cluster')}\nGain {gain:.1f}, score {net:.1f}"
        for k, gain, net in zip(table.clusters, table.gain, score, strict=True)
    ]
    colours = np.where(table.preferred, CATEGORIES[1], CATEGORIES[0])
    return Chart(
        [
            Boxes(x - 0.35, x + 0.35, 0 * score, score, colour=colours, tips=tips),
            Lines([ends], [[limit, limit]], width=1.0, dashed=True, colour=NEUTRAL),
            Points(x, table.gain.to_numpy(), 9.0, colour=NEUTRAL, tips=tips),
            Points(x, score, 12.0, "diamond", colour=colours, ringed=True, tips=tips),
        ],
        Axis("Number of clusters", ends, [str(k) for k in table.clusters]),
        Axis("Score (higher is better)"),
        legend=[
            Key("Score", CATEGORIES[0], "diamond"),
            Key("Preferred", CATEGORIES[1], "diamond"),
            Key("Gain, before the charge", NEUTRAL, "circle"),
            Key("Below this: clearly worse", NEUTRAL, "dashed"),
        ],
        height=240,
    )


def _table(findings: PerlaFindings, choices: Choices) -> Table:
    table, close = (
        choosing.evidence_table(_trials(findings)),
        choosing.contenders(_trials(findings)),
    )
    readings = [
        ("Preferred" if preferred else "About as good" if k in close else "Clearly worse")
        + f"; leaves {k - used} empty" * (used < k)
        + "; on show" * (k == findings.settings.clusters)
        for k, used, preferred in table[["clusters", "used", "preferred"]].to_numpy().tolist()
    ]
    frame = pd.DataFrame(
        {
            "Clusters": table.clusters,
            **{name.capitalize(): table[name].round(1) for name in ("gain", "charge", "score")},
            "Areas placed": table.placed.map("{:.0%}".format).where(table.clusters > 1, "–"),
            "Reading": readings,
        }
    )
    return Table(frame, selects="fit", keys=table.clusters.tolist())
