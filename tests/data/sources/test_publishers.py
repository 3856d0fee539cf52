"""Made-up tables in the forms of publishers' exports, dropped with nothing set."""

import numpy as np
import pandas as pd

from tests.data.dropping import dropped


def test_eurostat_with_dimensions_and_a_table_of_populations(region):
    table = region.crossed(sex=["F", "M"], age=["Y_LT65", "Y_GE65"], year=["2020 ", "2021 "])
    sums = table.groupby(["code", "age", "year"], as_index=False).sum().assign(sex="T")

    def export(value, flag=""):
        rows = pd.concat([table, sums]).assign(
            key=lambda t: "A,NR," + t.sex + "," + t.age + "," + t.code,
            text=lambda t: t[value].astype(str) + flag,
        )
        wide = rows.pivot(index="key", columns="year", values="text")
        return wide.rename_axis("freq,unit,sex,age,geo\\TIME_PERIOD").to_csv(sep="\t")

    study = region.study(
        deaths_tsv=export("deaths", " p"), population_tsv=export("population", " ")
    )
    assert study.values[:, 0].tolist() == table.groupby("code").deaths.sum().tolist()
    assert study.population[:, 0].tolist() == table.groupby("code").population.sum().tolist()
    assert sorted(region.spec.strata) == ["age", "sex"]


def test_eurostat_as_sdmx(region):
    rates = region.rng.normal(900, 50, 60).round(1)
    columns = {"DATAFLOW": "ESTAT:X(1.0)", "LAST UPDATE": "06/02/26 23:00:00", "unit": "RT"}
    table = pd.DataFrame(columns | {"sex": ["T", "F"] * 30, "geo": np.repeat(region.codes, 2)})
    study = region.study(
        table.assign(TIME_PERIOD=2021, OBS_VALUE=rates, OBS_FLAG=["p", "", ""] * 20)
    )
    assert study.values[:, 0].tolist() == rates[::2].tolist() and study.scale == "rate"


def test_fingertips(region):
    rows = region.crossed(Sex=["Persons", "Male"], period=["2017 - 19", "2018 - 20"])
    rate = 1e5 * rows.deaths / rows.population
    table = pd.DataFrame(
        {
            "Indicator ID": 1,
            "Indicator Name": "Made up",
            "Parent Code": "R1",
            "Area Code": rows.code,
            "Sex": rows.Sex,
            "Age": "<75 yrs",
            "Category Type": "",
            "Category": "",
            "Time period": rows.period,
            "Value": rate,
            "Lower CI 95.0 limit": 0.9 * rate,
            "Upper CI 95.0 limit": 1.1 * rate,
            "Count": rows.deaths,
            "Denominator": rows.population,
            "Compared to England value or percentiles": region.rng.choice(["Better", "Worse"], 120),
            "Time period Sortable": rows.period.str[:4] + "0000",
        }
    )
    again = table.head(4).assign(**{"Parent Code": "R2"})
    decile = table.head(4).assign(**{"Category Type": "Deciles", "Category": "First"})
    study = region.study(pd.concat([table, again, decile]))
    assert (
        study.values[:, 0].tolist()
        == rows.query("Sex == 'Persons' and period == '2018 - 20'").deaths.tolist()
    )


def test_dhis2_weeks(region):
    rows = region.crossed(periodid=[f"2023W{week}" for week in range(1, 31)])
    table = rows.assign(
        periodname="W" + rows.periodid,
        organisationunitid="x" + rows.code,
        organisationunitcode=rows.code,
    )
    study = region.study(
        table.drop(columns=["code", "population"]).rename(columns={"deaths": "Measles"})
    )
    assert (
        study.values.ravel().tolist() == rows.deaths.tolist()
        and str(study.times[0].date()) == "2023-01-02"
    )


def test_survstat_tells_a_city_from_its_district(region):
    region.map.assign(
        AGS=[f"091{n:02}" for n in range(30)],
        GEN=["Hof", "Hof", *region.names[2:]],
        BEZ=["Kreisfreie Stadt"] + ["Landkreis"] * 29,
    )[["AGS", "GEN", "BEZ", "geometry"]].to_file(region.folder / "map.geojson")
    labels = ["SK Hof", "LK Hof", *(f"LK {name}" for name in region.names[2:])]
    lines = ['"Kreis"\t"Meldejahr und Meldewoche"', '""\t"2023-KW01"\t"2023-KW02"']
    lines += [f'"{label}"\t"{n or ""}"\t""' for n, label in enumerate(labels)]
    study = region.study("\r\n".join(lines).encode("utf-16"))
    assert study.values[:, 0].tolist() == [[n, 0] for n in range(30)]


def test_satscan_with_strata_dates_and_coordinates(region):
    rows = region.crossed(0.0005, date=["1991/03/01", "1992/07/15"], sex=[1, 2])
    census = region.crossed(year=[1990], sex=[1, 2])
    centres = region.frame(north=45.5 + np.arange(30) // 6, east=10.5 + np.arange(30) % 6)
    frames = {
        "z_cas": rows[rows.deaths > 0][["code", "deaths", "date", "sex"]],
        "z_pop": census[["code", "year", "population", "sex"]],
        "z_geo": centres,
    }
    files = {
        name: frame.to_csv(sep=" ", header=False, index=False) for name, frame in frames.items()
    }
    for with_map in (True, False):
        study = region.study(with_map=with_map, **files)
        assert study.values[:, 0].tolist() == rows.groupby("code").deaths.sum().tolist()
        assert region.spec.strata == ["stratum 1"] and study.places.are_points != with_map


def test_hxl_tags_name_the_population(region):
    table = region.frame(malades=region.cases, effectif=region.people).astype(str)
    tags = pd.DataFrame(
        [["#adm2+code", "#affected+infected", "#population"]], columns=table.columns
    )
    region.study(pd.concat([tags, table]))
    assert (region.spec.values, region.spec.population) == (["malades"], ["effectif"])


PROFILES = """\
Incidence Rate Report for Delaware by County

"Made up (All Stages^), 2017-2021"

County,FIPS,"Age-Adjusted Incidence Rate([rate note]) - cases per 100,000",Lower 95% Confidence \
Interval,Upper 95% Confidence Interval,CI*Rank([rank note]),Average Annual Count,Recent Trend
"Delaware(2)",10000,50.1 ,48,52,N/A,700,falling
"US (SEER+NPCR)(1)",00000,53.1 ,53,53.2,N/A,216523,falling
"Kent County(2)",10001,66.5 ,61,72,1,150,stable
"Sussex County(2)",10005,* ,*,*,*,3 or fewer,*
"New Castle County(2)",10003,48.4 #,45,51,3,350,falling

Created by statecancerprofiles.cancer.gov
"* Data has been suppressed to ensure confidentiality and stability of rate estimates."
"""


def test_state_cancer_profiles(tmp_path):
    (tmp_path / "incd.csv").write_text(PROFILES)
    study = dropped(tmp_path, ["incd.csv"]).data
    np.testing.assert_array_equal(study.values[:, 0], [66.5, 48.4, np.nan])
    assert study.scale == "rate" and not study.warnings


WONDER = """\
"Notes"\t"County"\t"County Code"\tDeaths\tPopulation
\t"Kent County, DE"\t"10001"\t30\t18000
\t"New Castle County, DE"\t"10003"\t80\t55000
\t"Sussex County, DE"\t"10005"\t41\t23000
"---"
"Dataset: Made up"
"States: Delaware (10);"
"Rhode Island (44)"
"Show Suppressed: False"
"""


def test_wonder_covers_the_states_in_its_footer_and_takes_their_populations(tmp_path):
    (tmp_path / "w.txt").write_text(WONDER)
    assert "5 of 8 areas" in dropped(tmp_path, ["w.txt"]).data.warnings[-1]
    codes = ["10001", "10003", "10005", *(f"4400{n}" for n in (1, 3, 5, 7, 9))]
    for name in ("Population", "residents"):
        pd.DataFrame({"fips": codes, name: [18000, 55000, 23000, *[3000] * 5]}).to_csv(
            tmp_path / "p.csv", index=False
        )
        study = dropped(tmp_path, ["w.txt", "p.csv"]).data
        assert study.suppressed.sum() == 5 and (study.expected > 0).all()
