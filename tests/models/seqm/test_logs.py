"""From a raw log to an answer, with nothing set."""

import re

import numpy as np
import pytest

import perla_dash
from perla_dash.models.seqm import simulate
from perla_dash.plots.models.seqm import views

pytestmark = pytest.mark.xdist_group("seqm")
ANALYSIS = """model = "seqm"
data = {table = "log.csv", known_latitude = 40.87, known_longitude = 28.75}
sampling = {chains = 2, draws = 1500}
"""


def fit(folder, seed=0, faulty=0.6, interval=2000, silent=False, whole=False, span=(120, 180)):
    rng = np.random.default_rng(seed)
    phones = simulate.network(rng, 300)
    quake = simulate.Quake(40.87, 28.75, faulty_share=faulty, noise_interval=interval)
    rows = simulate.logged(rng, phones, quake, *span)
    rows["time"] = np.floor(rows.time) if whole else rows.time
    text = rows.to_csv(index=False)
    for phone in np.setdiff1d(np.arange(300), rows.phone) if silent else []:
        text += f"{phone},{phones[0][phone]},{phones[1][phone]},\n"
    (folder / "log.csv").write_text(text)
    (folder / "log.toml").write_text(ANALYSIS)
    return perla_dash.fit(folder / "log.toml")


@pytest.mark.parametrize(
    "design", [{}, {"interval": 300}, {"interval": 30_000}, {"silent": True}, {"whole": True}]
)
def test_the_earthquake_in_a_log_is_located(tmp_path, design):
    result = fit(tmp_path, **design)
    findings, silent = result.findings, "silent" in design
    assert findings.answer().strength == "clear" and result.summary["epicentre"]["error_km"] < 10
    origin = result.parameters.set_index("parameter")["mean"].origin_time
    assert abs(result.study.first_second + origin) < 4
    assert "longer log" in findings.sentences()[-1] and "longer log" in findings.methods()
    assert ("mean nothing" in " ".join(findings.warnings())) != silent
    assert result.summary["meaningless"] == ([] if silent else ["faulty_share", "noise_interval"])
    drawn = {v.key: v.figures(findings, {}) for v in views(result.study, findings.settings)}
    assert len(drawn["densities"]) == (9 if silent else 7)


def test_lingering_triggers_are_doubted_and_the_remedy_works(tmp_path):
    fit(tmp_path)
    rng = np.random.default_rng(1)
    late = zip(*simulate.network(rng, 150), 12 + rng.exponential(15, 150), strict=True)
    with (tmp_path / "log.csv").open("a") as log:
        log.writelines(f",{north},{east},{time}\n" for north, east, time in late)
    whole = perla_dash.fit(tmp_path / "log.toml")
    assert whole.findings.answer().strength == "suggestive"
    time = re.search(r"detection_time\) to ([\d.]+)", " ".join(whole.warnings))[1]
    (tmp_path / "log.toml").write_text(ANALYSIS.replace("table", f"detection_time = {time}, table"))
    first = perla_dash.fit(tmp_path / "log.toml")
    assert first.findings.answer().strength == "clear"
    assert first.summary["epicentre"]["error_km"] < 10


@pytest.mark.parametrize("span", [(120, 180), (30, 80)])
@pytest.mark.parametrize("silent", [False, True])
def test_strays_alone_locate_nothing(tmp_path, silent, span):
    for seed in range(4):
        result = fit(tmp_path, seed, faulty=1.0, silent=silent, span=span)
        answer = result.findings.answer()
        assert answer.strength == "none" and answer.headline.startswith("No earthquake was located")
        assert result.summary["located"] is False
