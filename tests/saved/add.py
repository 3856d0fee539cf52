"""Write the saved runs that are missing from this folder."""

import json
import tempfile
from pathlib import Path

from perla_dash.data.read import read_study
from perla_dash.models.registry import all_models
from perla_dash.results.bundle import zip_folder
from perla_dash.results.folder import RunFolder
from perla_dash.runs.examples import write_example
from perla_dash.runs.result import FORMAT_VERSION
from perla_dash.runs.run import Run

# A forecast's record is made anew by whichever sampler opens the run, so these leave it out.
FORECASTS = {"threshold": 40, "test_dates": 0}
OPTIONS = {
    ("temporal-ppm", "-counts"): ("mexico-influenza", FORECASTS),
    ("station-ppm", "-log"): (
        "po-valley-air",
        FORECASTS | {"transform": "log", "noise": "seasonal", "scatter": 0.15},
    ),
}

for model in all_models():
    simulated = next(each.name for each in model.examples if "simulated" in each.title.lower())
    OPTIONS[model.name, ""] = simulated, {}
    if model.chooser:
        OPTIONS[model.name, "-auto"] = simulated, model.settings_type.recommended_values

for (name, suffix), (example, settings) in OPTIONS.items():
    target = Path(__file__).with_name(f"{name}.v{FORMAT_VERSION}{suffix}.perla")
    if target.exists():
        continue
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryDirectory() as saved:
        analysis = write_example(example, Path(data)).with_settings(**settings)
        analysis.sampling.param.update(chains=2, warmup=300, draws=12)
        study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
        folder = RunFolder(Path(saved))
        folder.begin(analysis, study)
        result = Run(analysis, study, folder).start().wait()
        with target.open("wb") as file:
            zip_folder(folder.path, file, only_run=True)
    tables = result.tables | {"parameters": result.parameters[["mean", "sd"]]}
    sums = {name: table.select_dtypes("number").sum().to_dict() for name, table in tables.items()}
    target.with_suffix(".json").write_text(json.dumps(sums, indent=1) + "\n")
