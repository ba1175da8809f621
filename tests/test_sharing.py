"""What fits have in common is computed once, and they cannot tell."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from nccsf import NCCSF, inference
from nccsf.bridges.moment import regressions
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival import models
from nccsf.nuisance.survival.cross_fitting import correct_for_censoring
from nccsf.sharing import shared, sharing
from tests.estimators.trials import exponential_study, inputs, small_settings


@pytest.fixture
def computed():
    """How many times a shared function runs for these arguments."""
    calls = []
    function = shared(calls.append)

    def computed(*arguments):
        calls.clear()
        for argument in arguments:
            function(argument)
        return len(calls)

    return computed


def test_only_equal_content_is_found_again(computed):
    x = np.arange(6.0).reshape(2, 3)
    assert computed(x, x) == 2
    with sharing():
        assert computed(x, x.copy(), Learners(), Learners()) == 2
        unlike = x + 1e-15, x.reshape(3, 2), np.asfortranarray(x), x.view(int), Learners(seed=1)
        assert computed(*unlike, (1, 23), (12, 3), ((1,), 23), 1, 1.0, True, "1") == 12
        own = Learners(outcome_model=Ridge())
        assert computed(own, own) == 2
    assert computed(x) == 1


def test_an_inner_block_leaves_nothing_behind(computed):
    with sharing():
        computed("outer")
        with sharing():
            assert computed("outer", "inner", "inner") == 1
        assert computed("outer", "inner") == 1


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or function(*given))
    return calls


@pytest.fixture(scope="module")
def data():
    data = exponential_study(400)[0]
    data["X"] = data["X"].assign(
        x2=lambda x: x.x2.where(x.x0 < 1), x3=lambda x: x.x1.where(x.x0 > -1) ** 2, same=1.0
    )
    return data


def test_splits_methods_and_targets_share_their_models_and_keep_every_bit(data, monkeypatch):
    swapped = data | {
        "outcome_proxies": data["treatment_proxies"],
        "treatment_proxies": data["outcome_proxies"],
    }
    fits = [
        (small_settings(target, n_estimators=8, nuisance_trees=2, bridge=bridge), roles)
        for target, bridge, roles in [
            ("rmst", "regression", data),
            ("rmst", "moment", swapped),
            ("survival", "moment", data),
            ("survival", "regression", swapped),
        ]
    ]

    def results(settings, roles):
        model = NCCSF(**settings).fit(**roles)
        return [model.oob_effect_, model.scores_.effect, model.effect(**inputs(roles))]

    alone = [results(*fit) for fit in fits]
    searches = counted(monkeypatch, models, "further_terms")
    with sharing():
        np.testing.assert_array_equal([results(*fit) for fit in fits], alone)
    # One search for censoring and one for the event, where two moment fits would make four.
    assert len(searches) == 2
    with sharing():
        np.testing.assert_array_equal([results(*fit) for fit in fits[::-1]], alone[::-1])


@pytest.mark.parametrize("flexible", [False, True])
def test_shared_models_read_each_fits_own_order_of_columns(data, flexible):
    """They are fitted to the columns in another order, flags for gaps and products included."""
    bent = data | {"time": data["time"] * np.exp(-np.abs(data["X"].x0 * data["X"].x1) * 2)}
    sample = NCCSF(**small_settings()).check_input(bent)[0]
    fold = np.arange(len(sample)) % 3
    found = correct_for_censoring(sample, fold, Learners(), False, 0.05, flexible=flexible)
    direct = models.cross_fit_models(sample, fold, Learners(), False, flexible)
    assert any(model.event[0].terms for model in found.models) == flexible
    raw = sample.features.everything
    for one, other in zip(found.models, direct, strict=True):
        np.testing.assert_allclose(one.expected(raw), other.expected(raw), atol=1e-4)
        censoring = [it.censoring_in(1).curves(it.standardise(raw)) for it in (one, other)]
        np.testing.assert_allclose(*censoring, atol=1e-4)


def test_a_panel_fits_its_propensities_once_and_no_control_depends_on_another(data, monkeypatch):
    model = NCCSF(**small_settings(n_estimators=8, bridge="moment")).fit(**data)
    outcomes = pd.DataFrame(np.random.default_rng(0).random((400, 3)) < 0.3).add_prefix("n")
    alone = inference.negative_control_outcomes(model, outcomes[["n2"]]).table
    fitted = counted(monkeypatch, regressions.Learners, "propensity")
    table = inference.negative_control_outcomes(model, outcomes).table
    # On (X, Z) and on every column, in each fold.
    assert len(fitted) == 2 * model.n_folds
    pd.testing.assert_frame_equal(table.tail(3).reset_index(drop=True), alone, check_exact=True)
