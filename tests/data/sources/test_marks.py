"""Publishers' marks, and the ranges of the counts that they hide."""

import numpy as np
import pytest


def table(mark, expected=4, notes=""):
    return f"fips,y,e\n01001,{mark},{expected}\n01002,12,11\n01003,0,2\n{notes}"


def warned(study, words):
    return [warning for warning in study.warnings if words in warning]


@pytest.mark.parametrize("mark", ["[x]", "[X]", "[z]", "(X)", "(NA)", ":", ".."])
def test_marks_of_no_figure_are_missing(read, mark):
    study = read(table(mark), expected=["e"], suppressed_range=[1, 4])
    assert np.isnan(study.values[0, 0]) and not study.suppressed.any()


@pytest.mark.parametrize("mark", ["[c]", ":c", "*", "^", "Suppressed", "x", "(S)", "†", "‡", "~"])
def test_only_marks_that_publishers_disagree_on_are_warned_of(read, mark):
    study = read(table(mark), expected=["e"])
    assert (study.lower[0, 0], study.upper[0, 0]) == (0, 9)
    assert bool(warned(study, "some publishers")) == (mark in ("x", "(S)", "†", "‡", "~"))
    assert not warned(read(expected=["e"], suppressed_range=[0, 9]), "some publishers")


@pytest.mark.parametrize(
    ("note", "hidden"),
    [
        ("† Not applicable.", False),
        ("Note: † = not available", False),
        ("† Not available as fewer than 10 cases.", True),
        ("‡ Not applicable.", True),
    ],
)
def test_the_files_own_notes_settle_a_mark(read, note, hidden):
    assert read(table("†", notes=f"\n{note}\n"), expected=["e"]).suppressed[0, 0] == hidden


@pytest.mark.parametrize(
    ("mark", "expected", "implausible"),
    [
        ("[c]", 200, True),
        ("<5", 30, True),
        ("10-19", 0.2, True),
        ("*", 14, False),
        ("1-4", 0.001, False),
    ],
)
def test_a_range_far_from_the_expected_count_is_warned_of(read, mark, expected, implausible):
    found = warned(read(table(mark, expected), expected=["e"]), "implausible")
    assert ["Autauga" in warning for warning in found] == [True] * implausible


def test_a_high_sum_with_a_plausible_suppressed_part_is_not_warned_of(read):
    text = "fips,age,y,e\n01001,old,900,500\n01001,young,*,3\n01002,old,5,5\n01002,young,5,5\n"
    assert not warned(read(text, expected=["e"], sum_over=["age"]), "implausible")


@pytest.mark.parametrize(
    ("other", "footer", "keys", "bounds"),
    [
        (0, "", {}, (1, 9)),
        (20, "Show Zero Values: True", {}, (1, 9)),
        (20, "", {}, (0, 9)),
        (0, "", {"suppressed_range": [0, 15]}, (0, 15)),
        (20, "1. Cells of fewer than 16 cases are suppressed.", {}, (0, 15)),
        (20, "1. Rates are suppressed when there are fewer than 20 deaths.", {}, (0, 9)),
    ],
)
def test_a_wonder_export_bounds_its_suppressed_and_hidden_rows(read, other, footer, keys, bounds):
    text = (
        f"Notes\tCounty Code\ty\n\t01001\tSuppressed\n\t01002\t{other}\n\t01003\t30\n"
        f'"---"\n"Dataset: Deaths"\n"Show Suppressed: False"\n"{footer}"\n'
    )
    study = read(text, scale="count", **keys)
    assert [(study.lower[n, 0], study.upper[n, 0]) for n in (0, 4)] == [bounds] * 2
