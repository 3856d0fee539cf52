"""A forecast's record, in sentences."""

import numpy as np

from perla_dash.errors import counted, listing
from perla_dash.models.series.record import Record


def same_as_last(step: str) -> str:
    """The name of the rule that repeats the last value."""
    return "same as yesterday" if step == "day" else f"same as last {step}"


def sentences(record: Record, step: str) -> list[str]:
    """How far the forecast is worth using, and what was corrected. `step` is "week" or the like."""
    several, table = len(record.outcomes) > 1, record.table
    reaches = {
        name: f"up to {counted(steps, step)} ahead" if steps else "at no step"
        for name, steps in record.useful_steps.items()
    }
    alike = len(set(reaches.values())) == 1
    reach = listing(
        dict.fromkeys(words + f" for {name}" * (not alike) for name, words in reaches.items())
    )
    rules = f"'{same_as_last(step)}'" + " and 'same as last year'" * bool(
        table.last_year_error.count()
    )
    tested = table[table["values"] > 0]
    held, before = (
        np.average(tested[key], weights=tested["values"])
        for key in ("coverage", "uncorrected_coverage")
    )
    found = [
        f"Tested from {len(record.origins)} earlier dates, the forecast is worth using {reach}, "
        f"judged against {rules}. Its 95% intervals held {held:.0%} of what followed."
    ]
    for outcome, name in enumerate(record.outcomes):
        changes = []
        if (blend := record.correction.blend[outcome].max()) > 0:
            changes.append(f"blended with a random walk (up to {blend:.0%}), which did better")
        if (widening := record.correction.widening[outcome].max()) > 1:
            changes.append(f"widened up to {widening:.3g} times, as its intervals were too narrow")
        if changes:
            found.append(f"The forecast{f' of {name}' * several} was {', and '.join(changes)}.")
    if len(found) > 1:
        found[-1] += f" Uncorrected, the intervals held {before:.0%}."
    return found


def warnings(record: Record, step: str) -> list[str]:
    """Where even the first step failed."""
    return [
        f"In tests on your own past, the forecast of {name} did worse than a simple rule, or its "
        f"intervals failed, even one {step} ahead. Do not rely on it; the Forecast tab shows why."
        for name, steps in record.useful_steps.items()
        if not steps
    ]
