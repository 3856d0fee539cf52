"""The question that is recommended for the data."""

import pytest

from perla_dash.data.study import PhoneStudy
from perla_dash.models.registry import get_model
from perla_dash.runs.examples import write_example
from perla_dash.serving.intake import Intake, take_in


def intake(name, folder):
    """The data of a model's first example."""
    model = get_model(name)
    spec = write_example(model.examples[0].name, folder).data
    return take_in(Intake(spec, model.study_type is PhoneStudy, guessed=True), folder)


@pytest.mark.parametrize(
    ("example_of", "recommended", "why"),
    [
        ("risk-classes", "bym2", "one outcome"),
        ("perla", "perla", "outcomes"),
        ("temporal-ppm", "temporal-ppm", "series"),
        ("station-ppm", "station-ppm", "stations"),
        ("seqm", "seqm", "phones"),
    ],
)
def test_the_data_choose_the_question(example_of, recommended, why, tmp_path):
    model, reason = intake(example_of, tmp_path).recommendation
    assert model.name == recommended and why in reason


def test_nothing_is_recommended_without_data():
    assert Intake().recommendation is None
