"""Small files in the forms that agencies export, each of which was once read wrongly."""

import numpy as np
import pytest

from perla_dash.data.read import read_data
from perla_dash.errors import InputError
from perla_dash.models.registry import get_model
from perla_dash.runs.analysis import Analysis
from perla_dash.serving.intake import Intake, take_in
from tests.data.dropping import dropped, replied

GAP = np.nan
CASES = [30, 45, 12, 60, 27, 36]
EXPECTED = [21, 42, 10.5, 63, 31.5, 42]
EUROSTAT = {"values": [30, 31, 32, 45, GAP, 47], "scale": "count"}
RIGHT = {
    "all-ages-dropped": {"values": CASES, "expected": EXPECTED, "warning": "only 'All ages'"},
    "blank-means-zero": {"totals": [3, 12, 1, 22, 3, 10]},
    "centroids-taken-for-phones": {"values": CASES, "expected": [31.5, 46.5, 13.5]},
    "confidence-limit-as-outcome": {"values": [481.3, 502.7, 455.1], "scale": "rate"},
    "covariate-outside-study": {"reply": "keep to the 4", "totals": CASES[:4]},
    "dhis2": {"values": [31, 32, 33]},
    "eurostat-flags": EUROSTAT,
    "eurostat-tsv": EUROSTAT,
    "facility-rows": {"reply": "add them up", "totals": [20, 28, 36, 44, 52, 60]},
    "fractional-cases": {"reply": "round them", "values": [3, 5, 1], "scale": "count"},
    "gbk-read-as-korean": {"areas": {"城关": 30, "河口": 45, "路北": 12}},
    "ibge-six-and-seven-mixed": {"totals": [120, 180, 48, 240, 108, 144]},
    "key-guessed-from-counts": {"areas": {"Alder": 30, "Birch": 45, "Fernhill": 36}},
    "life-expectancy-as-expected": {"values": CASES, "expected": EXPECTED},
    "line-list": {"values": [3, 2, 1, 4, 1, 1], "expected": [1.2, 2.4]},
    "monitors-summed": {"values": [6.6], "scale": "continuous"},
    "one-population-for-all-outcomes": {"expected": [10, 10, 10, 30, 10, 10]},
    "period-column": {"values": [60], "expected": [42]},
    "rate-guessed-as-ratio": {"values": [0.62, 1.28], "scale": "rate"},
    "satscan-no-header": {"values": CASES, "expected": EXPECTED},
    "sentinel-minus-999": {"values": [GAP, 12.6, GAP, 14.1], "scale": "rate", "warning": "-999"},
    "tabnet-omitted-zeros": {"values": [1, 0, 0, 2], "totals": [3, 5, 5, 7, 7, 0]},
    "thousands-counts-as-rate": {"values": [1485, 952], "expected": [1218.2], "warning": "rise"},
    "wonder-cancer-limit-16": {"upper": [GAP, GAP, 15]},
    "wonder-hidden-rows-dropped": {"values": [*CASES[:4], GAP], "warning": "2 of 6 areas"},
    "wonder-provisional-year": {"totals": [90, 135, 36, 180, 81, 108], "warning": "provisional"},
    "wonder-strata-all-lost": {"lower": [360, 540], "upper": [369, 549], "warning": "estimated"},
    "yearly-rates-refused": {"values": [6.1, 6.4, 6.7], "scale": "rate"},
}
ONLY_ON_THE_PAGE = {"monitors-summed", "covariate-outside-study"}


def is_right(intake, folder, right):
    if "reply" in right:
        intake = replied(intake, folder, right["reply"])
    study = intake.data
    assert study is not None, intake.problem
    for name in {"values", "expected", "lower", "upper"} & set(right):
        np.testing.assert_allclose(getattr(study, name).ravel()[: len(right[name])], right[name])
    totals = study.values[:, 0].reshape(len(study.places), -1).sum(axis=1)
    assert totals.tolist() == right["totals"] if "totals" in right else True
    assert (
        right.get("areas", {}).items() <= dict(zip(study.places.ids, totals, strict=True)).items()
    )
    assert study.scale == right.get("scale", study.scale)
    assert (
        any(right["warning"] in each for each in study.warnings)
        if "warning" in right
        else not study.warnings
    )


def test_every_case_is_listed(shared):
    assert {path.name for path in (shared / "awkward").iterdir()} == set(RIGHT)


@pytest.mark.parametrize("case", RIGHT)
def test_on_the_page_and_as_written(shared, case):
    folder = shared / "awkward" / case
    names = {path.name for path in folder.iterdir()} - {"expected.txt", "analysis.toml"}
    is_right(dropped(folder, sorted(names)), folder, RIGHT[case])
    if (folder / "analysis.toml").exists() and case not in ONLY_ON_THE_PAGE:
        is_right(take_in(written(folder), folder), folder, RIGHT[case])


def written(folder):
    return Intake(Analysis.read(folder / "analysis.toml").data, guessed=True)


def test_summed_monitors_are_warned_of_and_never_advised(shared):
    folder = shared / "awkward/monitors-summed"
    spec = written(folder).spec
    assert "For their mean" in read_data(spec, folder).warnings[0]
    with pytest.raises(InputError, match="average them") as refusal:
        read_data(spec.replace(sum_over=[]), folder)
    assert "sum_over" not in str(refusal.value)


def test_a_covariate_outside_the_study_offers_to_cut_the_map(shared):
    folder = shared / "awkward/covariate-outside-study"
    intake = take_in(written(folder), folder)
    (reply,) = intake.question(get_model("bym2")).replies
    study = take_in(intake.replied(reply), folder).study(get_model("bym2"))
    assert study.design(study.covariates).deprivation.tolist() == [15, 22, 9, 31]


def test_hidden_rows_without_a_population_are_not_said_to_have_one(shared):
    folder = shared / "awkward/wonder-hidden-rows-dropped"
    study = read_data(written(folder).spec, folder)
    assert not study.suppressed.any() and "table of populations" in study.warnings[0]
    assert not [note for note in study.notes if "midpoints" in note or "bsent row" in note]
