"""The truths of the designs with a late start or entry, against plain simulation."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from nccsf.simulation import late_entry_design, late_start_design, records_design, wang_design


@pytest.mark.parametrize("effect", [False, True])
def test_late_start_gives_the_contrast_of_starting_now_with_waiting(effect):
    draw = late_start_design(effect=effect, n=100_000)
    rows, rng = draw.train, np.random.default_rng(0)
    first, second, hidden = *rows.covariates.T[:2], rows.hidden[:, 0]
    hazard = np.exp(-1.9 + 0.4 * first + 0.3 * second + 0.7 * hidden)
    untreated, treated = rng.exponential(1 / np.outer([1, np.exp(-0.4 * effect)], hazard))
    start = rng.exponential(np.exp(1.2 - 0.3 * first - 0.6 * hidden))
    waiting = np.where(untreated < start, untreated, start + treated)
    expected = np.mean(np.minimum(treated, 3) - np.minimum(waiting, 3))
    assert draw.true_average("rmst") == pytest.approx(expected, abs=0.006)
    own = draw.true_effect(
        "rmst", given="covariates", patients=rows.take(np.arange(0, 200_000, 40))
    )
    assert own.mean() == pytest.approx(expected, abs=0.007)


def test_wang_has_the_published_truth_and_hides_those_who_die_before_entry():
    draw = wang_design(n=4000)
    assert draw.true_average("survival") == pytest.approx(-0.1165, abs=2e-4)
    seen, everybody = draw.train, draw.population.patients(50_000, 0, "test")
    assert everybody.treatment.mean() == pytest.approx(0.5, abs=0.01)
    assert (seen.entry < seen.time).all() and seen.entry.min() > 0
    assert (
        KaplanMeierFitter().fit(seen.time, seen.event).predict(3)
        > np.mean(everybody.time > 3) + 0.1
    )


def test_late_entry_keeps_the_truth_of_everybody():
    draw = late_entry_design(n=4000)
    assert draw.true_average("rmst") == records_design("complete").true_average("rmst")
    entry, treated = draw.train.entry, draw.train.treatment == 1
    assert entry[treated].mean() > 1.4 * entry[~treated].mean()
    assert draw.train.hidden.mean() < -0.05 < draw.test.hidden.mean()
