"""What every model's settings share.

A model's settings are one `param.Parameterized` class. Each parameter has a `label`, a `doc` and
its bounds, which are the only source for the form, the analysis file and the reference page.
A parameter whose default is None is worked out from the data and left out of the analysis file.
Give a Selector a dict of objects, {"words on the page": "value in the file"}.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import param

from perla_dash.data.study import Study


class Columns(param.List):
    """Names of area attributes; the form offers those of the study."""


class OutcomeOrder(param.List):
    """Outcome names in an order; empty means the order of the data."""


class OutcomeLinks(param.List):
    """Links between outcomes, each a list [from, to]; the form edits them as a graph."""


AUTO = "auto"


class _OrAuto:
    """Lets a number be left to the data."""

    def _validate(self, value: Any) -> None:
        if not (isinstance(value, str) and value == AUTO):
            super()._validate(value)  # type: ignore[misc]


class NumberOrAuto(_OrAuto, param.Number):
    """A number, or "auto"."""


class IntegerOrAuto(_OrAuto, param.Integer):
    """A whole number, or "auto"."""


def takes_auto(parameter: param.Parameter) -> bool:
    """Whether "auto" may stand for a number."""
    return isinstance(parameter, _OrAuto)


def positive(default: float | None, label: str, doc: str) -> param.Number:
    """A setting that must be above zero."""
    return param.Number(
        default, bounds=(0, 1e12), inclusive_bounds=(False, True), label=label, doc=doc
    )


@dataclass(frozen=True)
class Prior:
    """A prior as the form shows it: its settings beside its density at their present values."""

    label: str
    fields: tuple[str, ...]
    x: np.ndarray | None = None
    density: np.ndarray | None = None
    """None where there is nothing to draw, as for a fixed value."""
    quantity: str = ""
    """What the horizontal axis measures."""

    @classmethod
    def of(cls, label: str, fields: tuple[str, ...], law: Any, quantity: str) -> "Prior":
        """From a frozen SciPy distribution, drawn over the bulk of its mass."""
        low, high = law.support()
        low = low if np.isfinite(low) else law.ppf(0.005)
        high = high if np.isfinite(high) else law.ppf(0.995 if law.support()[0] < low else 0.95)
        x = np.linspace(low, high, 202)[1:-1]
        return cls(label, fields, x, law.pdf(x), quantity)


class Settings(param.Parameterized):
    """Base class of a model's settings."""

    main: ClassVar[tuple[str, ...]] = ()
    """The settings that the form shows first. Those in neither this nor a prior come last."""
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Named groups of values that the form applies in one click."""
    recommended_values: ClassVar[Mapping[str, Any]] = {}
    """What the page starts with, where that is better than what an omitted key must mean."""
    location: ClassVar[tuple[str, str] | None] = None
    """A (latitude, longitude) pair of settings that a click on the map also sets."""
    location_name: ClassVar[str] = "the centre of the prior"

    spreads: ClassVar[Mapping[str, float]] = {}
    """The settings that set the priors' widths, each with the power of the width that it grows
    by: 1 for a scale, 2 for a variance, -2 for a gamma's shape and rate together."""

    @classmethod
    def recommended(cls, study: Study | None = None) -> Self:
        """The settings that a new analysis starts with. Give the study wherever there is one."""
        return cls(**{**cls.recommended_values, **(cls.suited_to(study) if study else {})})

    @classmethod
    def suited_to(cls, study: Any) -> dict[str, Any]:
        """Like `recommended_values`, for those that depend on the data."""
        return {}

    def omitted(self, study: Study) -> dict[str, Any]:
        """The values of omitted keys whose meaning depends on the data, for a run to record."""
        return {}

    def widened(self, factor: float) -> dict[str, float]:
        """The values that make the priors `factor` times as wide, within the settings' bounds."""
        changes = {}
        for name, power in self.spreads.items():
            if (value := getattr(self, name)) not in (None, AUTO):
                low, high = self.param[name].bounds or (None, None)
                changes[name] = float(
                    np.clip(value * factor**power, low or -np.inf, high or np.inf)
                )
        return changes

    def priors(self, study: Study) -> list[Prior]:
        """The priors in force. Their `fields` may be hidden by `applies`."""
        return []

    def applies(self, name: str, study: Study) -> bool:
        """Whether a setting has any effect, given the data and the other settings."""
        return True

    def as_dict(self) -> dict[str, Any]:
        """Every setting by name, in the order of declaration."""
        return {name: getattr(self, name) for name in self.param if name != "name"}
