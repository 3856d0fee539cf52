"""A table to fill in for each model, with made-up rows that show its form."""

from perla_dash.data.study import AreaStudy, PhoneStudy, SeriesStudy
from perla_dash.models.base import Model

_TEMPLATES = {
    AreaStudy: """\
area_id,outcome,observed,expected,deprivation
AREA1,lung cancer,52,44.6,1.2
AREA1,stroke,81,77.3,1.2
AREA2,lung cancer,<5,6.1,-0.4
AREA2,stroke,9,10.8,-0.4
AREA3,lung cancer,17,21.5,0.1
AREA3,stroke,,36.2,0.1
""",
    SeriesStudy: """\
area_id,date,cases,population,temperature
AREA1,2024-01-07,12,48000,24.1
AREA1,2024-01-14,19,48000,25.3
AREA1,2024-01-21,,48000,24.8
AREA2,2024-01-07,3,15500,22.6
AREA2,2024-01-14,0,15500,23.0
AREA2,2024-01-21,4,15500,22.2
""",
    PhoneStudy: """\
latitude,longitude,time
41.04,28.87,2024-01-01 00:00:03.2
41.01,28.95,2024-01-01 00:00:04.0
40.87,29.18,
40.62,29.51,
""",
}


def template(model: Model) -> bytes:
    """CSV whose column names the reader recognises."""
    return (model.template or _TEMPLATES[model.study_type]).encode()
