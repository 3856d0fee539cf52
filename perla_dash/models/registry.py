"""Every model, by its name in the analysis file. Models are imported when first asked for."""

from importlib import import_module

from perla_dash.errors import InputError, suggestion
from perla_dash.models.base import Example, Model

FOLDERS: dict[str, str] = {
    "perla": "perla",
    "boundaries": "boundaries",
    "space-time": "space_time",
    "temporal-ppm": "temporal_ppm",
    "station-ppm": "station_ppm",
    "seqm": "seqm",
    "risk-classes": "risk_classes",
    "bym2": "bym2",
    "scan": "scan",
}


def get_model(name: str) -> Model:
    """The model of this name."""
    if name not in FOLDERS:
        raise InputError(f"There is no model '{name}'. {suggestion(name, FOLDERS)}")
    return import_module(f"perla_dash.models.{FOLDERS[name]}").MODEL


def all_models() -> list[Model]:
    """Every model, in the order that the page offers them."""
    return [get_model(name) for name in FOLDERS]


def all_examples() -> dict[str, tuple[Model, Example]]:
    """Every shipped example, with its model, by name."""
    return {example.name: (model, example) for model in all_models() for example in model.examples}
