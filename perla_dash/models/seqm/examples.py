"""SEQM's examples, and the simulator on the page. All their data are simulated."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import param

from perla_dash.data.study import PhoneStudy
from perla_dash.models.base import Example, Simulator
from perla_dash.models.seqm.simulate import OAXACA, WINDOW, Quake, detected, network
from perla_dash.models.settings import Settings

_DETECTION = pd.Timestamp("2024-01-01 12:00:00")


class Scenario(Settings):
    """An earthquake near a made-up network of phones around the Sea of Marmara."""

    main = ("latitude", "longitude", "phones", "threshold", "noise_interval", "seed")
    location = ("latitude", "longitude")
    location_name = "the epicentre"

    latitude = param.Number(40.87, bounds=(-90, 90), label="Latitude", doc="Of the epicentre.")
    longitude = param.Number(28.75, bounds=(-180, 180), label="Longitude", doc="Of the epicentre.")
    phones = param.Integer(
        1000, bounds=(50, 20_000), label="Phones", doc="The size of the network."
    )
    threshold = param.Number(
        0.2,
        bounds=(0.01, 0.6),
        label="Detection threshold",
        doc="The share of nearby phones that must trigger.",
    )
    noise_interval = param.Number(
        4800.0,
        bounds=(800, 80_000),
        label="Time between false triggers (s)",
        doc="For one phone. Shorter is noisier.",
    )
    seed = param.Integer(
        1, bounds=(0, None), label="Seed", doc="Another number gives other phones."
    )


def _backdrop() -> PhoneStudy:
    latitudes, longitudes = network(np.random.default_rng(1), size := 1000)
    silent: dict[str, Any] = {"seconds": np.full(size, WINDOW), "triggered": np.zeros(size, bool)}
    return PhoneStudy(latitudes=latitudes, longitudes=longitudes, window=WINDOW, **silent)


def _write_scenario(scenario: Any, folder: Path) -> dict[str, Any]:
    rng = np.random.default_rng(scenario.seed)
    quake = Quake(scenario.latitude, scenario.longitude, noise_interval=scenario.noise_interval)
    return _write(detected(rng, network(rng, scenario.phones), quake, scenario.threshold), folder)


def _offshore(folder: Path) -> dict[str, Any]:
    rng = np.random.default_rng(1)
    return _write(
        detected(rng, network(rng, 1265, OAXACA), Quake(15.64, -94.97, 27.9, 0.4), 0.4), folder
    )


def _write(study: PhoneStudy, folder: Path) -> dict[str, Any]:
    assert study.detection_place and study.known_epicentre
    times = (_DETECTION + pd.to_timedelta(study.seconds - WINDOW, "s")).floor("10ms")
    table = pd.DataFrame({"latitude": study.latitudes, "longitude": study.longitudes}).round(4)
    table.assign(time=times.where(study.triggered)).to_csv(
        folder / "simulated_phones.csv", index=False
    )
    data: dict[str, Any] = {"table": "simulated_phones.csv"} | {
        key: key for key in ("latitude", "longitude", "time")
    }
    for kind, place in (("detection", study.detection_place), ("known", study.known_epicentre)):
        data |= {f"{kind}_latitude": place[0], f"{kind}_longitude": place[1]}
    return {"data": data}


EXAMPLES = (
    Example(
        "marmara-earthquake",
        "An earthquake inside a phone network (simulated)",
        "1,000 made-up phones around the Sea of Marmara, and an earthquake on the fault "
        "beneath it.",
        lambda folder: _write_scenario(Scenario(), folder),
    ),
    Example(
        "offshore-earthquake",
        "An earthquake off Oaxaca (simulated)",
        "Made-up phones, all on one side of the epicentre, in the geometry of the Mexican "
        "earthquake of July 2019.",
        _offshore,
    ),
)
SIMULATOR = Simulator(
    "Your own earthquake (simulated)",
    "Click an epicentre, choose the network, and see how near the model gets.",
    Scenario,
    _backdrop,
    _write_scenario,
)
