import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from nccsf import NCCSF, InputError, inference
from nccsf.simulation import SeveralArms
from tests.inference.rules.test_tree import every_split, mixed

pytestmark = pytest.mark.filterwarnings("ignore::nccsf.EstimationWarning")
DESIGN = SeveralArms(12_000, randomised=True)


def fitted(data):
    settings = {"n_estimators": 8, "random_state": 0, "n_jobs": 1}
    return NCCSF("rmst", 5, bridge="moment", reference="A", **settings).fit(**data)


@pytest.fixture(scope="module")
def model():
    return fitted(DESIGN.data | {"propensity": 1 / 3})


def brute_force(splits, gain, rows, depth, least):
    best = gain[rows].sum(axis=0).max()
    for left in splits if depth else ():
        parts = rows & left, rows & ~left
        if min(part.sum() for part in parts) >= least:
            best = max(best, sum(brute_force(splits, gain, p, depth - 1, least) for p in parts))
    return best


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_arms", [3, 4])
@pytest.mark.parametrize("depth", [1, 2])
def test_the_total_gain_is_that_of_brute_force(seed, n_arms, depth):
    rng, n, least = np.random.default_rng([seed, n_arms]), 24, [1, 1, 3, 5][seed]
    frame, weight = mixed(rng, n), rng.integers(0, 6, n)
    gain = pd.DataFrame(rng.normal(-0.5, 1, (n, n_arms)), columns=list("wxyz"[:n_arms]))
    tree = inference.policy_tree(frame, gain, depth, sample_weight=weight, min_samples_leaf=least)
    weighted = weight[:, None] * gain.to_numpy()
    best = brute_force(list(every_split(frame)), weighted, weight > 0, depth, least)
    assert tree.exact
    assert tree.total_gain == pytest.approx(best)
    chosen = gain.columns.get_indexer(tree.predict(frame))
    assert weighted[np.arange(n), chosen].sum() == pytest.approx(best)


def test_the_rule_gives_most_patients_their_best_arm(model):
    X, rule = DESIGN.data["X"], inference.treatment_rule(model)
    assert np.mean(rule.recommend(X) == DESIGN.true_outcomes(X).idxmax(axis=1)) > 0.85
    assert "Choose C if marker is 1. C − A:" in repr(rule)
    with pytest.raises(InputError, match="gain_over"):
        _ = rule.gain_over_all


def test_gains_are_the_held_out_scores_less_each_patients_cost(model):
    X, price = DESIGN.data["X"], np.random.default_rng(0).uniform(0, 0.2, DESIGN.n)
    rule = inference.treatment_rule(model, cost={"C": price, "A": 0.05})
    net = model.scores_.arms.T - np.column_stack([np.full(DESIGN.n, 0.05), 0 * price, price])
    chosen = net[np.arange(DESIGN.n), pd.Index(model.arms_).get_indexer(rule.predict(X))]
    for code, arm in enumerate(model.arms_):
        gain = (chosen - net[:, code])[rule.held_out]
        assert rule.gain_over(arm).estimate == pytest.approx(gain.mean())
        assert rule.gain_over(arm).std_error == pytest.approx(
            gain.std() / len(gain) ** 0.5, rel=0.02
        )


def test_a_cost_moves_patients_to_another_arm(model):
    X = DESIGN.data["X"]
    assert "C" not in inference.treatment_rule(model, cost={"C": 2}).predict(X)
    assert set(inference.treatment_rule(model, cost=2).recommend(X)) == {"A"}
    by_name, by_value = (
        inference.treatment_rule(model, cost={"C": it}) for it in ("marker", X["marker"])
    )
    assert by_name.gains.equals(by_value.gains)
    as_table = pd.DataFrame({"C": X["marker"], "B": 0.0})
    assert inference.treatment_rule(model, cost=as_table).gains.equals(by_value.gains)
    assert np.mean(by_name.predict(X) == "C") < 0.1


def test_the_qini_curve_is_the_solution_of_the_linear_programme():
    rng, n = np.random.default_rng(1), 300
    model = fitted(
        SeveralArms(n, 4, randomised=True).data | {"sample_weight": rng.uniform(1, 3, n)}
    )
    effects, costs = rng.normal(0.2, 1, (n, 3)), rng.uniform(0.5, 3, (n, 3))
    budgets, share = [0, 0.1, 0.6, 1.0, 50], model.sample_.weight[:, None] / n
    curve = inference.qini_curve(
        model, dict(zip("BCD", costs.T, strict=True)), budgets, effects=effects
    )
    scores = (model.scores_.arms[1:] - model.scores_.arms[0]).T
    limits = sparse.vstack(
        [sparse.kron(sparse.eye(n), np.ones((1, 3))), (share * costs).reshape(1, -1)]
    )
    for row in curve.itertuples():
        given = optimize.linprog(-(share * effects).ravel(), limits, [*np.ones(n), row.budget]).x
        assert row.estimate == pytest.approx(given @ (share * scores).ravel(), abs=1e-6)
        assert row.spent == pytest.approx(given @ (share * costs).ravel(), abs=1e-6)


def test_equal_predictions_share_the_budget(model):
    same = np.tile([1.0, 0.5], (DESIGN.n, 1))
    found = inference.qini_curve(model, budgets=0.3, effects=same).iloc[0]
    average = model.contrast("B").average_effect()
    assert found["estimate"] == pytest.approx(0.3 * average.estimate)
    assert found["std_error"] == pytest.approx(0.3 * average.std_error)


def test_learned_priorities_beat_a_lottery(model):
    found = inference.qini_curve(model, budgets=0.4).iloc[0]
    assert found["lower"] > 0.4 * model.contrasts()["estimate"][:2].max()


def test_validation_judges_every_contrast_and_the_rule(model):
    rule, other = inference.treatment_rule(model), SeveralArms(3000, seed=1, randomised=True).data
    other["treatment"] = pd.Categorical(other["treatment"], ["C", "B", "A"])
    found = inference.external_validation(model, other, rule)
    everyone = found.calibration.query("group == 0")
    assert everyone["treated"].tolist() == ["B", "C"]
    assert (everyone["estimate"] - everyone["predicted"]).abs().max() < 0.25
    assert found.gains["reference"].tolist() == ["C", "B", "A"]
    assert found.gains["estimate"].min() > 0
    with pytest.raises(InputError, match="must hold the model's arms"):
        inference.external_validation(model, SeveralArms(300, 4).data)
    priced = inference.treatment_rule(model, cost=np.zeros(DESIGN.n))
    with pytest.raises(InputError, match="this cohort's cost"):
        inference.external_validation(model, other, priced)


def test_a_group_that_never_had_one_arm_is_named():
    data = dict(SeveralArms(1500, randomised=True).data)
    never = (data["X"]["marker"] == 1) & (data["treatment"] == "C")
    data["treatment"] = np.where(never, "B", data["treatment"])
    reasons = inference.outside_overlap(fitted(data), data["X"].assign(age=0.0, severity=0.0))
    assert set(reasons[data["X"]["marker"] == 0]) == {""}
    assert {it[-26:] for it in reasons[data["X"]["marker"] == 1]} == {"none or next to none had C"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda it: inference.treatment_rule(it, cost={"E": 1}), "must name an arm"),
        (lambda it: inference.treatment_rule(it, cost="prise"), "name a column"),
        (lambda it: inference.treatment_rule(it.contrast("B")), "not a contrast"),
        (lambda it: inference.qini_curve(it, {"B": 1}), "more than the reference"),
        (lambda it: inference.qini_curve(it, budgets=[-1]), "budgets must be"),
        (lambda it: inference.qini_curve(it, effects=np.ones(DESIGN.n)), "a column for each"),
    ],
)
def test_bad_options_are_refused(model, ask, message):
    with pytest.raises(InputError, match=message):
        ask(model)
