"""A clean table, saved again in every form, must read the same."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.files import access
from perla_dash.data.understood import understood
from perla_dash.errors import InputError

CLEAN = pd.DataFrame(
    {
        "fips": [f"0100{n}" for n in range(1, 7)],
        "label": ["Autauga", "São João", "St. Clair; east", "De Kalb, AL", 'The "Bibb"', "Çà"],
        "y": [12, 0, 1234, 7, 56, 9],
        "e": [10.5, 1.234, 1300.25, 8.0, 50.125, 9.75],
    }
)
KEYS = {"id": "fips", "expected": ["e"], "scale": "count"}
TEXT = CLEAN.to_csv(index=False)


def assert_clean(study):
    assert study.values[:, 0].tolist() == CLEAN.y.tolist()
    assert study.expected[:, 0].tolist() == CLEAN.e.tolist()
    assert study.attributes.label.tolist() == CLEAN.label.tolist()
    assert study.warnings == ()


@given(
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(
        [
            "",
            "Deaths by county\n\n",
            "Deaths{s}{s}{s}\nExported:{s}2024-01-31{s}{s}\n",
            "# a{s} b{s} c{s} d\n",
        ]
    ),
    st.sampled_from(
        ["", "\n\n", "Total{s}{s}1318{s}1379\n", "\nSource: our registry{s} 2024\n* provisional\n"]
    ),
    st.permutations(range(6)),
)
def test_any_dialect_of_delimited_text(
    read, separator, ending, encoding, decimal, quoting, title, footer, order
):
    body = CLEAN.iloc[order].to_csv(index=False, sep=separator, decimal=decimal, quoting=quoting)
    text = (title + body + footer).format(s=separator).replace("\n", ending)
    assert_clean(read(text.encode(encoding), **KEYS))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("fips,label,y,e", " FIPS , label,Y ,E"),
        "sep=,\n" + TEXT,
        TEXT.replace("\n", "\n,,,\n"),
        TEXT.replace("\n", ",,\n"),
        TEXT.replace("\n01004", "\nfips,label,y,e\n01004"),
        TEXT.replace("1234,1300.25", '"1,234","1,300.25"'),
        TEXT.replace("1234,1300.25", "1 234,1'300.25"),
        TEXT.replace("\n0100", "\n100"),
        CLEAN.assign(fips=CLEAN.fips.astype(float)).to_csv(index=False),
        CLEAN.to_csv(),
        CLEAN.set_axis(range(1, 7)).to_csv(index_label=False),
        CLEAN.to_csv(index=False, sep=" ", quoting=csv.QUOTE_NONNUMERIC),
    ],
)
def test_as_people_and_programs_write_it(read, text):
    assert_clean(read(text, **KEYS))


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([list(CLEAN), *CLEAN.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_xlsx(path):
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="about", index=False)
        CLEAN.to_excel(book, sheet_name="data", index=False, startrow=3, startcol=1)
        book.sheets["data"].write(0, 0, "A title")


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("folder/t.csv", TEXT)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.csv.gz", lambda path: path.write_bytes(gzip.compress(TEXT.encode()))),
        ("t.zip", write_zip),
        ("t.xlsx", write_xlsx),
        ("t.xls", write_xls),
        ("t.parquet", CLEAN.to_parquet),
        ("t.dta", lambda path: CLEAN.to_stata(path, write_index=False, version=118)),
        ("t.dbf", lambda path: pyogrio.write_dataframe(CLEAN, path, driver="ESRI Shapefile")),
    ],
)
def test_other_formats(read, tmp_path, name, write):
    write(tmp_path / name)
    assert_clean(read(name=name, **KEYS))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Łódź", "Gdańsk", "Białystok"], "cp1250"),
        (["São Paulo", "Goiânia", "Maceió"], "cp850"),
        (["Zürich", "Genève", "Neuchâtel"], "mac_roman"),
        (["Московская область", "Республика Татарстан", "Пермский край"], "cp1251"),
    ],
)
def test_legacy_code_pages_are_guessed_aloud(read, names, encoding):
    study = read(("area,y\n" + "".join(f"{name},1\n" for name in names)).encode(encoding), map=None)
    assert set(study.places.ids) == set(names)
    assert any("data.encoding" in note for note in study.notes)


def test_the_three_layouts_agree(read):
    long = pd.DataFrame(
        [(f, year, n + year % 7) for n, f in enumerate(CLEAN.fips) for year in (2018, 2019, 2020)],
        columns=["fips", "year", "y"],
    )
    expected = understood(read(long.to_csv(index=False), time="year"))
    wide = long.pivot(index="fips", columns="year", values="y")
    assert understood(
        read(wide.assign(Total=wide.sum(axis=1)).to_csv(), layout="times-in-columns")
    ).equals(expected)
    assert understood(read(wide.add_prefix("y_").to_csv(), layout="times-in-columns")).equals(
        expected
    )
    assert understood(read(wide.T.to_csv(), layout="areas-in-columns", time="year")).equals(
        expected
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("fips,y\n", "no rows"),
        ("fips\n01001\n", "only one column"),
        (b"\x89PNG\x00\x00" + bytes(range(256)), "not a table"),
        ('fips,y\n01001,1\n"01002,2\n01003,3\n', "row 3: a quotation mark"),
        ("fips,y\n01001,1\n01002,2,500\n01003,3\n", "row 3, has more cells"),
        ("fips,y,y\n01001,1,2\n01002,2,3\n", "more than one column 'y'"),
        (
            "fips,yy\n01001,1\n01002,2\n",
            r"no column 'y', which 'Outcome columns' \(data.values\) names. Did you mean 'yy'",
        ),
        (gzip.compress(TEXT.encode())[:-20], "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_broken_files_get_a_message(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


@given(st.text(st.sampled_from('01y,;"\n\t .-<*é'), max_size=60))
def test_nothing_but_a_message_comes_of_noise(read, noise):
    try:
        study = read("fips,y\n01001,1\n01002,2\n01003,3\n" + noise, id="fips", scale="count")
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert np.array_equal(study.values[:3, 0], [1, 2, 3])


def test_limits_are_refused_before_the_memory_is_taken(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="over 20,000,000 cells"):
        read("a," * 5000 + "y\n" + "1\n" * 5000)
    with pd.ExcelWriter(content := io.BytesIO(), engine="xlsxwriter") as book:
        CLEAN.to_excel(book, sheet_name="data")
        book.sheets["data"].write(1_000_000, 16_000, 1)
    with pytest.raises(InputError, match="over 20,000,000 cells"):
        read(content.getvalue(), "t.xlsx")
    monkeypatch.setattr(access, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", "0" * 200_000)
    for packed in ({"name": "t.zip"}, {"content": gzip.compress(b"0" * 200_000)}):
        with pytest.raises(InputError, match="over 100,000 bytes unpacked"):
            read(**packed)
