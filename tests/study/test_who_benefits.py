"""A study's treatment rule: its tables, their privacy, and its place in the report."""

import numpy as np
import pandas as pd
import pytest

from nccsf import inference
from nccsf.report.effects import estimated_targets
from nccsf.report.figures.gallery import Gallery
from nccsf.report.sections import who_benefits
from nccsf.report.writers.html import Details
from nccsf.results.privacy import suppress
from nccsf.study.tables.benefit import rule_rows, study_rule
from tests.inference.given_scores import with_scores
from tests.report.examples import MAIN, RMST, effect, results

X = pd.DataFrame({"age": np.tile(np.arange(41, 81), 10), "late": np.arange(400) % 7})
SCORES = np.where(X["age"] <= 50, 1.0, -1.0) + np.random.default_rng(0).normal(0, 0.1, 400)


def tables_of(scores):
    rule = inference.treatment_rule(with_scores(X, scores))
    fit = MAIN | RMST | {"cause": ""}
    return {name: pd.DataFrame(rows).assign(**fit) for name, rows in rule_rows(rule, rule).items()}


def section(folder, tables, **changes):
    found = results(folder, tables | {"effects": [effect(1, 0, 2)]}, **changes)
    return who_benefits.section(estimated_targets(found), Gallery(folder / "figures", ""))


def test_a_rule_needs_a_direction_and_uses_nothing_measured_after_treatment():
    model = with_scores(X, np.where(X["late"] < 3, 1.0, -1.0))
    assert study_rule(model, None, ()) is None
    assert np.array_equal(study_rule(model, False, ()).predict(X), X["late"] >= 3)
    assert "late" not in set(study_rule(model, True, ["late"]).nodes["variable"])


def test_one_small_leaf_hides_every_count_and_gain_that_would_give_it_away():
    tables = tables_of(SCORES)
    small, large = sorted(tables["rule"]["n"].dropna())
    tables["rule_gains"]["least"] = large
    assert suppress(tables, int(small) - 1)["rule"]["n"].sum() == small + large
    hidden = suppress(tables, int(small))
    assert len(hidden["rule"]) == 3
    for name in tables:
        assert (
            hidden[name].filter(["n", "share_treated", "estimate", "lower"]).isna().all(axis=None)
        )


def test_a_rule_with_leaves_that_may_be_small_is_not_shown(tmp_path):
    hidden = suppress(tables_of(SCORES), 20)
    assert hidden["rule"].empty
    assert "The rule itself is withheld" in section(tmp_path, hidden)[-2]


@pytest.mark.parametrize("real", [True, False])
def test_the_report_unfolds_only_a_rule_that_beats_the_blanket_choice(tmp_path, real):
    scores = SCORES if real else np.random.default_rng(1).normal(size=400)
    verdict, *rest = section(tmp_path, tables_of(scores))
    assert verdict.opening.startswith("The rule does better" if real else "No rule was shown")
    assert isinstance(rest[0], Details) != real
    if real:
        assert rest[1].rows[0][:2] == ["Age (years) ≤ 50", "Choose drug A"]
    assert (tmp_path / "figures" / "rule.pdf").exists() == real


def test_the_report_says_why_there_is_no_rule(tmp_path):
    assert "higher_is_better" in section(tmp_path, {}, higher_is_better=None)[0]
