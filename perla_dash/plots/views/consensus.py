"""The map of the areas that different methods call high."""

import numpy as np

from perla_dash.errors import listing
from perla_dash.plots.colours import WARM, Scale
from perla_dash.plots.figure import Key, Map
from perla_dash.plots.kinds import maps
from perla_dash.plots.risks import chosen_outcome, outcome_pick
from perla_dash.plots.views import Choices, View
from perla_dash.results.consensus import Consensus


def consensus_view(consensus: Consensus) -> View:
    """It draws from `consensus`, whatever it is handed."""
    return View(
        "consensus",
        "Areas that the methods call high",
        "The darkest areas are high by every method. A model of risks calls an area high if its "
        "95% interval lies above 1; the scan, if it is in a hot spot.",
        lambda _, choices: _map(consensus, choices),
        "Agreement",
        outcome_pick(consensus.study),
        how_to_use="Hover to see which methods.",
    )


def _map(consensus: Consensus, choices: Choices) -> Map:
    calls, methods = consensus.calls[chosen_outcome(consensus, choices)], consensus.methods
    votes, size = calls.sum(axis=0), len(methods)
    colours = Scale("", 0, size, WARM).colours(np.arange(size + 1))
    names = ["None", *(f"{n} of {size}" for n in range(1, size)), f"All {size}"]
    details = [
        f"High by {listing(np.array(methods)[each])}" if each.any() else "High by no method"
        for each in calls.T
    ]
    legend = [Key(names[n], colours[n]) for n in range(size, -1, -1)]
    return maps.place_map(consensus.study.places, colours[votes], details, legend=legend)
