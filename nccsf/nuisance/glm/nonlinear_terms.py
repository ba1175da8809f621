"""Spline and interaction terms for a Cox model, chosen by score tests on its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nccsf.forest.kernels.compilation import kernel
from nccsf.preprocess.passes import extent

PRODUCT, HINGE, STEP = range(3)
_KNOTS = np.array([0.15, 0.3, 0.5, 0.7, 0.85])
# So many columns are given knots, and so many products are tried; a quick score picks them.
_SHORTLIST = 24
_MOST_A_ROUND = 8
_MOST_ROWS = 40_000
# A hinge is nearly collinear with its column, so it is scaled up to feel the ridge less.
_SCALE = 2.0
# Further out than this many standard deviations, a product would rest on a handful of patients.
_EDGE = 2.5


@dataclass(frozen=True)
class NonlinearTerm:
    """x_column × x_other, max(x_column − knot, 0), or 1{x_column > knot}."""

    kind: int
    column: int
    other: int = 0
    knot: float = 0.0


def _evaluate(terms: Sequence[NonlinearTerm], x: np.ndarray) -> np.ndarray:
    values = np.empty((len(terms), len(x)))
    places = np.array([(term.column, term.other) for term in terms])
    used, places = np.unique(places.ravel(), return_inverse=True)
    kinds, knots = np.array([(term.kind, term.knot) for term in terms], dtype=float).T.copy()
    _fill(values, np.require(x.T[used], float, ["C", "W"]), places, kinds, knots)
    return values.T


@kernel
def _fill(
    values: np.ndarray, x: np.ndarray, places: np.ndarray, kinds: np.ndarray, knots: np.ndarray
) -> None:
    """`values` has a row for each term, and `x` one for each column. A term has two `places`."""
    for term in range(len(values)):
        row, own, other, knot = (
            values[term],
            x[places[2 * term]],
            x[places[2 * term + 1]],
            knots[term],
        )
        if kinds[term] == PRODUCT:
            for i in range(len(row)):
                first, second = min(max(own[i], -_EDGE), _EDGE), min(max(other[i], -_EDGE), _EDGE)
                row[i] = _SCALE * first * second
        elif kinds[term] == HINGE:
            for i in range(len(row)):
                row[i] = _SCALE * max(own[i] - knot, 0.0)
        else:
            for i in range(len(row)):
                row[i] = _SCALE * (own[i] > knot)


def with_terms(x: np.ndarray, terms: Sequence[NonlinearTerm]) -> np.ndarray:
    """The standardised columns `x`, then a column for each term."""
    return np.hstack([x, _evaluate(terms, x)]) if terms else x


@dataclass(frozen=True)
class MartingaleResiduals:
    """One arm's rows, with the events that each had (`observed`) and that its model expected."""

    x: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    weight: np.ndarray

    def thinned(self) -> "MartingaleResiduals":
        """At most `_MOST_ROWS` rows, with weights under which a score has its usual variance."""
        rows = slice(None, None, len(self.x) // _MOST_ROWS + 1)
        weight = self.weight[rows] * self.weight.sum() / (self.weight @ self.weight)
        return MartingaleResiduals(self.x[rows], self.observed[rows], self.expected[rows], weight)

    @property
    def residual(self) -> np.ndarray:
        return self.weight * (self.observed - self.expected)

    @property
    def information(self) -> np.ndarray:
        return self.weight * self.expected


def select_terms(
    arms: Sequence[MartingaleResiduals], present: Sequence[NonlinearTerm], penalty: float
) -> list[NonlinearTerm]:
    """Further terms, by forward selection on score tests, each with its own slope in each arm.

    The threshold lets through what chance would give the best of so many candidates about one
    time in ten. That is loose, because held-out loss has the last word.
    """
    arms = [arm.thinned() for arm in arms]
    candidates, n_searched = _candidates(arms)
    if not candidates:
        return []
    tests = [_ScoreTests(arm, present, candidates, penalty) for arm in arms]
    found: list[NonlinearTerm] = []
    while len(found) < _MOST_A_ROUND:
        evidence = np.sum([test.score**2 / test.variance for test in tests], axis=0)
        best = int(evidence.argmax())
        if evidence[best] < 2 * np.log(n_searched) + 3 or candidates[best] in (*present, *found):
            break
        found.append(candidates[best])
        for test in tests:
            test.include(best)
    return found


def _candidates(arms: Sequence[MartingaleResiduals]) -> tuple[list[NonlinearTerm], int]:
    """The shortlist, and the number of terms that it was drawn from."""
    x = np.vstack([arm.x for arm in arms])
    continuous = extent(x)[2]
    products, slopes = np.zeros((x.shape[1], x.shape[1])), np.zeros(x.shape[1])
    for arm in arms:
        bounded = arm.x.clip(-_EDGE, _EDGE)
        squares = bounded**2
        score = bounded.T @ (arm.residual[:, None] * bounded)
        products += score**2 / (squares.T @ (arm.information[:, None] * squares) + 1)
        surplus = arm.weight * (arm.observed - np.average(arm.observed, weights=arm.weight))
        slopes += (surplus @ bounded) ** 2 / (surplus**2 @ squares + 1)
    order = np.argsort(-(slopes + np.diag(products)), kind="stable")
    curved = order[continuous[order]][:_SHORTLIST].tolist()
    first, second = np.triu_indices(x.shape[1], 1)
    pairs = np.argsort(-products[first, second], kind="stable")[:_SHORTLIST]
    terms = [NonlinearTerm(PRODUCT, int(first[pair]), int(second[pair])) for pair in pairs]
    for column in curved:
        values = np.sort(x[:, column])
        knots = np.unique(values[(_KNOTS * len(values)).astype(int)])
        # Between two values, so that round-off cannot move a tie across a step.
        above = np.searchsorted(values, knots + 1e-9, "right")
        knots = (knots + values[np.minimum(above, len(values) - 1)])[above < len(values)] / 2
        terms.append(NonlinearTerm(PRODUCT, column, column))
        terms += [
            NonlinearTerm(kind, column, knot=float(knot))
            for knot in knots
            for kind in (HINGE, STEP)
        ]
    return terms, len(terms) - len(pairs) + len(first)


class _ScoreTests:
    """Each candidate's score and its variance, given the terms that are in the model."""

    def __init__(
        self,
        arm: MartingaleResiduals,
        present: Sequence[NonlinearTerm],
        candidates: Sequence[NonlinearTerm],
        penalty: float,
    ) -> None:
        root = np.sqrt(arm.information)[:, None]
        model = np.column_stack([np.ones(len(arm.x)), with_terms(arm.x, present)])
        self.terms = _evaluate(candidates, arm.x)
        scores = arm.residual @ model, arm.residual @ self.terms
        model *= root
        self.terms *= root
        factor = np.linalg.cholesky(model.T @ model + 1e-3 * np.eye(model.shape[1]))
        solved = linalg.solve_triangular(
            factor,
            np.column_stack([scores[0], model.T @ self.terms]),
            lower=True,
            check_finite=False,
        )
        taken, self.explained = solved[:, 0], solved[:, 1:]
        self.score = scores[1] - taken @ self.explained
        total = np.einsum("ij,ij->j", self.terms, self.terms)
        self.variance = total - np.sum(self.explained**2, axis=0) + penalty

    def include(self, chosen: int) -> None:
        """One more row of the Cholesky factor."""
        root = np.sqrt(self.variance[chosen])
        row = self.terms[:, chosen] @ self.terms - self.explained[:, chosen] @ self.explained
        row /= root
        self.score = self.score - row * self.score[chosen] / root
        self.score[chosen] = 0
        self.variance = self.variance - row**2
        self.explained = np.vstack([self.explained, row])
