"""Compiling every sampler ahead of use. Run as a process of its own, it fills the disk cache."""

import os
import tempfile
from itertools import chain, zip_longest
from pathlib import Path

from perla_dash.data.read import read_study
from perla_dash.models.registry import all_models
from perla_dash.plots.views.catalogue import views_of
from perla_dash.runs.examples import write_example
from perla_dash.runs.run import Run


def compile_all() -> None:
    """Fit every example for a moment, beginning with each model's first."""
    rounds = zip_longest(*(model.examples for model in all_models()))
    for example in filter(None, chain.from_iterable(rounds)):
        with tempfile.TemporaryDirectory() as folder:
            analysis = write_example(example.name, Path(folder))
            study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
        analysis.model.compile_ahead(analysis.model.prepare(study, analysis.settings))
        analysis.sampling.param.update(chains=2, warmup=4, draws=8)
        result = Run(analysis, study).start().wait()
        for view in views_of(result):
            view.figures(result.findings, {})


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    compile_all()
