import math
from types import SimpleNamespace

import pytest

from nccsf.report import published
from nccsf.report.effects import estimated_targets
from nccsf.report.figures import curves, estimates
from nccsf.report.figures.style import figure_style
from nccsf.report.sections import absolute, summary
from nccsf.report.sections.answer import answer
from tests.report.examples import MAIN, RMST, adjusted, effect, results

RELAPSE = {"target": "incidence", "horizon": 30.0, "cause": "relapse"}
THREE = [effect(2, 1, 3), effect(4, 1, 7, method="nccsf_moment"), effect(6, 5, 7, method="csf")]


def main_effects(folder, rows, tables=None, **study):
    return estimated_targets(results(folder, {"effects": rows} | (tables or {}), **study))[0]


def lines(effects):
    return {line.opening: line.text for line in answer(effects, None).blocks}


@pytest.mark.parametrize(
    ("main", "value"), [("", "+4.0"), ("nccsf", "+2.0"), ("csf", "+6.0"), ("bart", "+4.0")]
)
def test_the_main_method_gives_the_answer_everywhere(tmp_path, main, value):
    effects = main_effects(tmp_path, THREE, main_method=main)
    assert answer(effects, None).estimate.value == value
    assert f"be {value[1:]} days longer" in summary.summary_text(tmp_path).splitlines()[0]
    assert summary.summary_text(tmp_path).count("95% CI") == 1
    assert "published algorithm" in lines(effects)["Method."]


def test_published_figures_stay_beside_the_published_algorithm(tmp_path):
    tables = {"published": [{"label": "Paper", "estimate": 1.5}]}
    effects = main_effects(tmp_path, THREE, tables, main_method="nccsf_moment")
    assert published.comparison(effects)["our_method"].tolist() == ["nccsf"]
    assert "The published algorithm gives +2.0 days" in lines(effects)["Method."]


def test_the_main_figure_has_one_row_a_method(tmp_path):
    rows = [*THREE, effect(9, 8, 10, split="other"), effect(8, 7, 9, summary="mean_prediction")]
    with figure_style():
        drawing = estimates.by_method(main_effects(tmp_path, rows, main_method="csf"))
    labels, _, values = ([text.get_text() for text in axis.texts] for axis in drawing.figure.axes)
    assert labels == ["CSF", "NC-CSF (published algorithm)", "NC-CSF (moment)"]
    assert [value[:4] for value in values] == ["+6.0", "+2.0", "+4.0"]


def test_no_unit_is_printed_that_nobody_gave(tmp_path):
    effects = main_effects(tmp_path, THREE, adjusted(MAIN | RMST), time_unit="")
    text = summary.summary_text(tmp_path)
    assert "up to time 30 is estimated to be 2.0 longer in" in text
    assert "RMST at time 30. With drug A" in text
    with figure_style():
        assert curves.adjusted_curves(effects).figure.axes[1].get_xlabel() == "Time"


@pytest.fixture
def competing(tmp_path):
    causes = [
        MAIN | RELAPSE | {"cause": cause, "control": 0.3, "treated": 0.3 + change}
        | {"estimate": change, "lower": change - 0.02, "upper": change + 0.02}
        for cause, change in [("death", -0.05), ("relapse", 0.1), ("3", 0.01)]
    ]  # fmt: skip
    tables = adjusted(MAIN | RELAPSE, risk=True) | {"causes": causes}
    tables["numbers_at_risk"] = [
        {"arm": arm, "time": time, "n": n - time}
        for arm, n in [("control", 360), ("treated", 240)]
        for time in (0, 10, 20, 30)
    ]
    target = RELAPSE | {"causes": ["death", "relapse", "3"]}
    rows = [effect(0.1, 0.08, 0.12, **RELAPSE)]
    return main_effects(tmp_path, rows, tables, targets=[target], event="relapse or death")


def test_more_incidence_is_a_harm(competing):
    text = summary.headline(competing)
    assert text.startswith("The risk of relapse by 30 days is estimated to be 10.0 percentage")
    assert text.endswith("side of harm. But there is less death, which may explain it.")
    assert "10 to harm one (8.3 to 12)" in lines(competing)["Relative effect."]
    assert math.isnan(summary.unadjusted_difference(competing))
    with figure_style():
        assert "left of zero favour drug A" in estimates.by_method(competing).caption


def test_every_cause_stands_beside_the_one_asked_for(competing):
    assert [[row[0], *row[2:]] for row in absolute.causes_table(competing).rows] == [
        ["Relapse", "40.0%", "+10.0 (+8.0 to +12.0)", "More with drug A: a harm"],
        ["Death", "25.0%", "−5.0 (−7.0 to −3.0)", "Less with drug A: a benefit"],
        ["Cause 3", "31.0%", "+1.0 (−1.0 to +3.0)", "No clear difference"],
    ]
    assert lines(competing)["Competing events."].startswith("Death: −5.0 percentage points")


def test_a_terminal_gives_each_arm_and_the_competing_causes(competing, tmp_path):
    arms, causes = summary.summary_text(tmp_path).splitlines()[1:3]
    assert arms == "Risk of relapse by 30 days. With drug A: 42.0%. With usual care: 55.0%."
    assert causes.startswith("Competing events. Death: −5.0 percentage points")


def test_the_curves_drawn_are_those_of_the_table(competing):
    with figure_style():
        arms, gap, at_risk = curves.adjusted_curves(competing).figure.axes
    risks = [100 * (1 - math.exp(-rate)) for rate in (0.62, 0.55, 0.7, 0.8)]
    assert [line.get_ydata()[-1] for line in arms.lines] == pytest.approx(risks)
    assert gap.lines[-1].get_ydata()[-1] == pytest.approx(risks[1] - risks[3])
    assert arms.get_title("left") == "Risk of relapse"
    assert [t.get_text() for t in at_risk.texts if t.get_position()[0] == 0] == ["360", "240"]


@pytest.mark.parametrize(
    ("difference", "expected"),
    [
        ((0.05, 0.02, 0.1), "20 to benefit one (10 to 50)"),
        ((-0.05, -0.1, -0.02), "20 to harm one (10 to 50)"),
        (
            (0.05, -0.01, 0.125),
            "20 to benefit one (8.0 to benefit one, through ∞, to 100 to harm one)",
        ),
        ((0.05, math.nan, math.nan), "20 to benefit one"),
    ],
)
def test_number_needed_to_treat(tmp_path, difference, expected):
    row = SimpleNamespace(**dict(zip(("estimate", "lower", "upper"), difference, strict=True)))
    assert absolute.needed_to_treat(main_effects(tmp_path, THREE), row) == expected
