"""Agencies' exports: small files of our own in their forms, and then the real ones."""

from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest

from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec
from perla_dash.data.understood import understood
from perla_dash.models.registry import all_models, get_model
from perla_dash.serving.intake import Intake, take_in
from perla_dash.serving.templates import template

LIBPYSAL = Path(libpysal.__file__).parent / "examples"
WONDER = """\
"Notes"\t"County"\t"County Code"\t"Year"\t"Year Code"\tDeaths\tPopulation\tCrude Rate
\t"Autauga County, AL"\t"01001"\t"2019"\t"2019"\t30\t1000\t3000.0
\t"Autauga County, AL"\t"01001"\t"2020"\t"2020"\t12\t1000\t1200.0 (Unreliable)
"Total"\t"Autauga County, AL"\t"01001"\t\t\t42\t2000\t2100.0
\t"Bibb County, AL"\t"01005"\t"2019"\t"2019"\tSuppressed\t400\tSuppressed
\t"St. Clair County, AL"\t"01003"\t"2019"\t"2019"\tMissing\tMissing\tNot Applicable
"Total"\t\t\t\t\t50\t2400\t2083.3
"---"
"Dataset: Made up for a test"
"Show Suppressed: False"
"---"
Caveats:
"1. A "stray quotation mark."
"""
TABNET = """\
 Óbitos - Lugar nenhum
Óbitos por Município e Ano/mês
Período:Jan-Fev/2020
"Município";"2020/Jan";"2020/Fev";"Total"
"355030 São Paulo";1.234;-;1.234
"330455 Rio de Janeiro";7;12;19
"Total";1.241;12;1.253
 Fonte: MS/SVS - inventado para um teste
"""


def test_cdc_wonder(read):
    study = read(
        WONDER, "w.txt", values=["Deaths"], population="Population", time="Year", scale="count"
    )
    status = understood(study).set_index(["area", "time"]).status
    assert study.values[0, 0].tolist() == [30, 12]
    assert (status["01005", "2019"], status["01005", "2020"], status["01003", "2019"]) == (
        "suppressed",
        "suppressed",
        "missing",
    )
    assert (study.lower[4, 0, 1], study.upper[4, 0, 1], study.population[4, 0, 1]) == (0, 9, 400)


def test_datasus_tabnet(read, tmp_path, counties):
    counties.head(2).assign(fips=["3304557", "3550308"]).to_file(tmp_path / "m.geojson")
    study = read(
        TABNET.encode("latin-1"), map="m.geojson", layout="times-in-columns", scale="count"
    )
    assert study.values[:, 0].tolist() == [[7, 12], [1234, 0]] and list(study.times.month) == [1, 2]


def test_seer_stat_with_its_dictionary(read, tmp_path):
    names = "".join(f"Var{n}Name={name}\n" for n, name in enumerate(["County", "Sex", "Count"], 1))
    labels = '[Format=County]\n0="AL: Autauga County (01001)"\n1="AL: Bibb County (01005)"\n'
    labels += "[Format=Sex]\n0=Male and female\n1=  Male\n2=  Female\n"
    (tmp_path / "s.dic").write_text(
        f"[Export Options]\nField delimiter=tab\n[Life Page Variables]\n{names}{labels}"
    )
    rows = "0\t0\t50\n0\t1\t20\n0\t2\t30\n1\t0\t^\n1\t1\t^\n1\t2\t16\n"
    study = read(rows, "s.txt", values=["Count"], sum_over=["Sex"], scale="count")
    assert study.values[0, 0] == 50 and study.lower[4, 0] == 16


@pytest.mark.parametrize("model", all_models(), ids=lambda model: model.name)
def test_a_template_is_understood_as_it_stands(tmp_path, counties, model):
    (tmp_path / "t.csv").write_bytes(template(model))
    counties.head(3).assign(fips=["AREA1", "AREA2", "AREA3"]).to_file(tmp_path / "m.geojson")
    names = ["t.csv"] if b"latitude" in template(model) else ["t.csv", "m.geojson"]
    intake = take_in(Intake(assign_files(tmp_path, names, DataSpec())), tmp_path)
    assert isinstance(intake.data, model.study_type), intake.problem


def test_one_table_can_hold_stations_and_their_series(tmp_path):
    (tmp_path / "t.csv").write_bytes(template(get_model("station-ppm")))
    study = take_in(Intake(assign_files(tmp_path, ["t.csv"], DataSpec())), tmp_path).data
    assert study.places.ids == ("STATION1", "STATION2") and study.outcomes == ("pm10",)
    np.testing.assert_array_equal(study.values[:, 0], [[41.5, np.nan, 55], [38.2, 44.9, 47.1]])


def test_tokyo_and_north_carolina():
    tokyo = read_data(
        DataSpec(
            map="tokyomet262.shp",
            table=["Tokyomortality.csv"],
            values=["db2564"],
            expected=["eb2564"],
        ),
        LIBPYSAL / "tokyo",
    )
    source = pd.read_csv(LIBPYSAL / "tokyo/Tokyomortality.csv", index_col=0)
    assert tokyo.values[:, 0].tolist() == source.db2564[map(int, tokyo.places.ids)].tolist()
    sids = read_data(
        DataSpec(map="sids2.shp", map_id="FIPSNO", values=["SID74"], population="BIR74"),
        LIBPYSAL / "sids2",
    )
    assert (sids.values.sum(), len(sids.places), len(sids.places.graph.edges)) == (667, 100, 245)


def test_real_wonder(shared):
    spec = DataSpec(
        table=["wonder_colorado.txt"],
        values=["Deaths"],
        outcome="ICD-10 113 Cause List",
        time="Year",
        scale="count",
    )
    study = read_data(spec, shared / "exports")
    assert (len(study.places), np.isfinite(study.values).sum()) == (42, 2267)
    assert (study.suppressed == np.isnan(study.values)).all() and np.nanmax(study.upper) == 9


def test_real_tabnet(shared):
    study = read_data(
        DataSpec(table=["tabnet_states.csv"], layout="times-in-columns"), shared / "exports"
    )
    assert study.values.shape == (27, 1, 152) and study.places.ids[0] == "11 Rondônia"
    assert study.values[:, 0, 0].sum() == pytest.approx(
        408424859.23, abs=0.02
    )  # the file's own total


def test_real_seer_and_smoking(shared):
    spec = DataSpec(
        map="../california/counties.geojson",
        table=["seer_california.csv", "smoking_california.csv"],
        values=["O_count"],
        expected=["E_count"],
        outcome="Site.code",
        covariates=["Cigarette Smoking Rate"],
    )
    study = read_data(spec, shared / "exports")
    clean = (
        pd.read_csv(shared / "california/cancers.csv").query("cancer == 'lung'").sort_values("fips")
    )
    assert (
        study.values[:, study.outcomes.index("Lung and Bronchus")].tolist()
        == clean.observed.tolist()
    )
    assert study.design(study.covariates).iloc[:2, 0].tolist() == [11.5, 12.6]


def test_ohio_is_guessed_and_standardised(shared):
    spec = assign_files(shared / "ohio", ["lung_cancer.csv", "counties.zip"], DataSpec())
    study = take_in(Intake(spec), shared / "ohio").study(get_model("bym2"))
    expected = pd.Series(study.expected[:, 0], study.places.index)
    assert expected[["Adams", "Cuyahoga", "Holmes"]].tolist() == pytest.approx(
        [220.690, 14967.583, 267.276], abs=1e-3
    )
    assert study.values.sum() == 103_235


def test_queen_neighbours_of_the_east_coast(shared):
    spec = DataSpec(map="counties.geojson", table=["relative_risk_males.csv"], values=["tumours"])
    found, listed = (
        read_data(spec.replace(neighbours=rule), shared / "us_east").places.graph.edges
        for rule in ("queen", "neighbours.csv")
    )
    assert len(found) == 1011 and np.array_equal(found, listed)
