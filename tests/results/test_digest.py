"""The answer leads wherever findings are shown, whether or not a model states its strength."""

import numpy as np
import pandas as pd

from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.plots.publishing.report import report
from perla_dash.results.comparison import Comparison
from perla_dash.results.digest import digest
from perla_dash.results.masking import Release
from perla_dash.runs.result import Effort, Result
from perla_dash.runs.verdict import Verdict
from tests.runs.toy import WalkFindings, walk
from tests.support import area_study, lattice

STUDY = area_study(lattice(1, 3), [20, 2, 30], "count", expected=np.full((3, 1), 10.0))
ANSWER = Answer("Risk <varies>.", Strength.CLEAR, "By the rule.")


def result(answer, sentences, shortfall=None):
    findings = WalkFindings(STUDY, None, {"x": np.random.default_rng(0).normal(size=(2, 40, 1))})
    findings.answer, findings.sentences = lambda: answer, lambda: list(sentences)
    verdict = Verdict(shortfall, pd.DataFrame({"rhat": [1.0], "ess_bulk": [500.0]}))
    return Result(walk(), STUDY, findings, verdict, Effort())


def test_the_headline_comes_before_its_strength_convergence_and_the_details():
    found = result(ANSWER, ["A detail."])
    assert found.summary["findings"] == ["Risk <varies>.", "A detail."]
    assert (found.summary["evidence"], found.summary["evidence_reason"]) == ("clear", ANSWER.reason)
    lines = ["Risk <varies>.", "Evidence: clear. By the rule.", found.verdict.words, "A detail."]
    assert digest(found.summary) == lines
    page = report(Release(found), [])
    parts = ["Risk &lt;varies&gt;.", "Evidence: clear", "Converged:", "A detail."]
    assert sorted(parts, key=page.index) == parts and page.count(parts[0]) == 1


def test_an_unconverged_headline_is_provisional():
    found = result(ANSWER, [], "it ended during warm-up")
    assert digest(found.summary)[0] == "Provisional: Risk <varies>."
    assert "Provisional: Risk" in report(Release(found), [])


def test_without_an_answer_the_first_sentence_leads():
    found = result(None, ["First.", "Second."])
    assert (found.summary["headline"], found.summary["evidence"]) == ("First.", None)
    assert digest(found.summary) == ["First.", found.verdict.words, "Second."]
    assert digest(result(None, []).summary) == [found.verdict.words]


def test_runs_with_clear_evidence_and_with_none_do_not_agree():
    def agree(strength):
        pair = [result(ANSWER, []), result(ANSWER._replace(strength=strength), [])]
        return Comparison(pair).agreement()[0]

    assert agree(Strength.SUGGESTIVE) and not agree(Strength.NONE)
