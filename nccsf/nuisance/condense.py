"""A few scores that stand for a thousand flags, or for a category of hundreds of levels.

Scores that read the outcome are shrunk, and each row's come from the other folds. Those for the
treatment and the proxies never read it. They are fitted to all rows with almost no shrinkage, so
that adjusting for them balances each column in this very sample, as adjusting for the column
itself would. A shrunken score would keep most of the bias of many weak confounders.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from nccsf.core.clusters import t_statistics
from nccsf.core.sample import Features, Sample
from nccsf.core.wide import Wide
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.glm.cox import PartialLikelihood
from nccsf.nuisance.glm.design import DesignMatrix
from nccsf.nuisance.glm.logistic import fit_logistic, logistic_likelihood
from nccsf.nuisance.glm.newton import Curvature, Likelihood, hessian_free, maximise
from nccsf.nuisance.glm.shrinkage import adaptive_penalties
from nccsf.preprocess.standardise import Standardiser, standardised
from nccsf.preprocess.wide_columns import Recoding

# Patients of the smaller arm for each column that is balanced. With fewer, the treatment score
# would begin to separate the arms by chance.
PATIENTS_A_COLUMN = 5
# The most scores for each kind of proxy.
_PROXY_SCORES = 4
# The held-out t statistic that a score of the outcome needs in order to be kept.
_CLEAR = 3.0
# Scores need not be exact: this is a small part of one unit of log-likelihood.
_TOLERANCE = 0.05
# From row weights to a likelihood.
Response = Callable[[np.ndarray], Likelihood]


@dataclass(frozen=True)
class Condenser:
    """Turns the wide covariates of new rows into scores, one for each column of `slopes`."""

    recoding: Recoding
    slopes: np.ndarray
    names: tuple[str, ...]

    def __call__(self, features: Features) -> Features:
        return self.added(features, self.recoding(cast(Wide, features.wide)) @ self.slopes)

    def added(self, features: Features, scores: np.ndarray) -> Features:
        """`features` with `scores` as the last of its covariates."""
        count = features.covariates.shape[1]
        names = (*features.names[:count], *self.names, *features.names[count:])
        return replace(features, covariates=np.hstack([features.covariates, scores]), names=names)


@dataclass(frozen=True)
class _Columns:
    """The recoded wide covariates, and which of them share a prior."""

    matrix: sparse.csr_array
    groups: np.ndarray


def condense(
    sample: Sample, n_folds: int, seed: int, balance: bool = True
) -> tuple[Sample, Condenser]:
    """The sample with scores for its wide covariates, and the same scores for new rows.

    A known propensity needs no `balance`, and then only the outcome has scores.
    """
    given, fold = cast(Wide, sample.features.wide), assign_folds(sample, n_folds, seed)
    recoding = Recoding.fit(given, sample.weight)
    wide = _Columns(recoding(given), recoding.groups)
    balancing = _balancing_slopes(sample, wide) if balance else ()
    found = {name: (slopes, wide.matrix @ slopes) for name, slopes in balancing}
    of_arms = [found[name][1] if balance else np.zeros(len(sample)) for name in _names(sample)]
    found |= _outcome_scores(sample, wide, fold, of_arms)
    # So that a forest has a column, even if X is all flags and none of them predicts anything.
    found = found or {"outcome": (np.zeros(len(wide.groups)), np.zeros(len(sample)))}
    slopes, scores = (np.column_stack(part) for part in zip(*found.values(), strict=True))
    condenser = Condenser(recoding, slopes, tuple(f"({name} score)" for name in found))
    return replace(sample, features=condenser.added(sample.features, scores)), condenser


def _squared_error(y: np.ndarray, weight: np.ndarray) -> Likelihood:
    def likelihood(score: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        residual = y - score
        return -weight @ residual**2 / 2, weight * residual, Curvature(weight.__mul__, weight)

    return likelihood


def _fit(
    likelihood: Likelihood,
    design: DesignMatrix,
    penalty: np.ndarray | float = 1.0,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Coefficients of the dense columns, which are barely penalised, and then of the others."""
    n_dense, n_wide = design.dense.shape[1], design.scattered.shape[1]
    penalties = np.append(np.full(n_dense, 0.1), np.broadcast_to(penalty, n_wide))
    if start is not None:
        start = np.append(start, np.zeros(len(penalties) - len(start)))
    return maximise(hessian_free(likelihood, design), penalties, _TOLERANCE, start)


def _dense_only(dense: np.ndarray) -> DesignMatrix:
    return DesignMatrix.beside(dense, sparse.csr_array((len(dense), 0)), np.ones(len(dense)))


def _evidence(likelihood: Likelihood, score: np.ndarray, design: DesignMatrix) -> np.ndarray:
    """The score statistic of each wide column at the linear predictor `score`, and its variance."""
    _, residual, curvature = likelihood(score)
    found = np.array([design.totals(residual), design.squares(curvature.diagonal)])
    return found[:, design.dense.shape[1] :]


def _names(sample: Sample, score: str = "treatment") -> list[str]:
    """A score's name for each column of the arms' indicators."""
    return [score] if sample.n_arms == 2 else [f"{score} {arm}" for arm in sample.arms]


def _narrow(sample: Sample, raw: np.ndarray, with_arm: bool) -> np.ndarray:
    arm = [2 * sample.indicators - 1] if with_arm else []
    return np.column_stack([np.ones(len(raw)), standardised(raw, sample.weight), *arm])


def _balancing_slopes(sample: Sample, wide: _Columns) -> Iterator[tuple[str, np.ndarray]]:
    features, weight = sample.features, sample.weight
    dense = _narrow(sample, features.everything, with_arm=False)
    arms = dict(zip(_names(sample), sample.indicators.T, strict=True))
    tasks = {name: (logistic_likelihood(had, weight), dense) for name, had in arms.items()}
    dense = _narrow(sample, features.covariates, with_arm=True)
    for role in ("treatment", "outcome"):
        mixtures = _proxy_mixtures(getattr(features, f"{role}_proxies"), dense, wide, weight)
        for number, mixture in enumerate(mixtures.T, 1):
            tasks[f"{role} proxy {number}"] = _squared_error(mixture, weight), dense
    starts, imbalance = {}, np.zeros(len(wide.groups))
    for name, (likelihood, dense) in tasks.items():
        starts[name] = _fit(likelihood, _dense_only(dense))
        design = DesignMatrix.beside(dense, wide.matrix, weight)
        score, information = _evidence(likelihood, dense @ starts[name], design)
        imbalance += score**2 / (information + 1) * (1 if name in arms else 1 / len(tasks))
    # The columns that are left out are those that the sample happens to balance already.
    smaller_arm = np.bincount(sample.treatment[weight > 0].astype(int)).min()
    order = np.argsort(-imbalance, kind="stable")
    order = order[_shared(sample, wide.matrix)[order]]
    chosen = np.sort(order[: smaller_arm // PATIENTS_A_COLUMN])
    matrix = wide.matrix if len(chosen) == len(imbalance) else wide.matrix[:, chosen]
    for name, (likelihood, dense) in tasks.items():
        slopes, design = np.zeros(len(imbalance)), DesignMatrix.beside(dense, matrix, weight)
        slopes[chosen] = _fit(likelihood, design, start=starts[name])[dense.shape[1] :]
        yield name, slopes


def _shared(sample: Sample, matrix: sparse.csr_array) -> np.ndarray:
    """False for a column that only marks one cluster in one arm: nothing can balance that."""
    rows = np.flatnonzero(sample.weight)
    unit = sample.n_arms * sample.cluster[rows] + sample.treatment[rows].astype(int)
    members = sparse.csr_array((np.ones(len(rows)), (unit, rows)), (unit.max() + 1, len(sample)))
    return np.bincount((members @ abs(matrix)).indices, minlength=matrix.shape[1]) > 1


def _proxy_mixtures(
    proxies: np.ndarray, dense: np.ndarray, wide: _Columns, weight: np.ndarray
) -> np.ndarray:
    """The few mixtures of the proxies that go most with the wide columns, given the `dense` ones.

    A missing proxy is taken to be what the dense columns predict.
    """
    standardise = Standardiser.fit(proxies, weight)
    values = standardise(proxies)[:, ~standardise.is_flag]
    for column, source in zip(values.T, standardise.source, strict=False):
        seen = ~np.isnan(proxies[:, source])
        column -= dense @ _fit(_squared_error(column.copy(), weight * seen), _dense_only(dense))
        column *= seen
    if values.shape[1] > _PROXY_SCORES:
        sizes = np.sqrt(weight @ wide.matrix.power(2) + 1)[:, None]
        links = wide.matrix.T @ (weight[:, None] * values) / sizes
        values = values @ np.linalg.svd(links, full_matrices=False)[2][:_PROXY_SCORES].T
    return values / np.sqrt(np.average(values**2, axis=0, weights=weight) + 1e-12)


def _responses(sample: Sample, fold: np.ndarray) -> dict[str, Response]:
    if not sample.estimand.censored:
        y = standardised(sample.time[:, None], sample.weight)
        return {"outcome": partial(_squared_error, y[:, 0])} if y.shape[1] else {}
    follow_up = sample.follow_up
    ways = {
        "outcome": follow_up.counted,
        "competing event": follow_up.cause > 1,
        "censoring": follow_up.censored,
    }
    return {
        name: partial(PartialLikelihood, follow_up.order, ended, first=follow_up.entry_order)
        for name, ended in ways.items()
        if len(np.unique(fold[ended & (sample.weight > 0)])) > 1
    }


def _outcome_scores(
    sample: Sample, wide: _Columns, fold: np.ndarray, treatment_scores: list[np.ndarray]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Slopes for new rows and held-out scores, for each way of ending and for the effect."""
    dense, found = _narrow(sample, sample.features.everything, with_arm=True), {}
    for name, response in _responses(sample, fold).items():
        slopes, scores, clear = _cross_fit(sample, response, dense, wide, fold)
        if clear:
            found[name] = slopes, scores
        if name != "outcome":
            continue
        adjusted = np.column_stack([dense, standardised(scores[:, None], sample.weight)])
        arms = zip(_names(sample, "effect"), sample.indicators.T, treatment_scores, strict=True)
        for effect, had, treatment_score in arms:
            # The residual of treatment, so that a flag's main effect does not pass for a change.
            given = np.column_stack([dense[:, : -len(treatment_scores)], treatment_score])
            contrast = had - fit_logistic(given, had, sample.weight).predict(given)
            by_arm = replace(wide, matrix=sparse.diags_array(contrast) @ wide.matrix)
            slopes, scores, clear = _cross_fit(
                sample, response, adjusted, by_arm, fold, wide.matrix
            )
            if clear:
                found[effect] = slopes, scores
    return found


def _cross_fit(
    sample: Sample,
    response: Response,
    dense: np.ndarray,
    wide: _Columns,
    fold: np.ndarray,
    reported: sparse.csr_array | None = None,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The folds' mean slopes, held-out scores of `reported`, and whether they predict at all."""
    design, n_dense = DesignMatrix.beside(dense, wide.matrix, sample.weight), dense.shape[1]
    whole = response(sample.weight)
    narrow = _fit(whole, _dense_only(dense))
    baseline, by_fold = dense @ narrow, []
    for number in range(fold.max() + 1):
        likelihood = response(sample.weight * (fold != number))
        score, information = _evidence(likelihood, baseline, design)
        penalty = adaptive_penalties(score, information, wide.groups)
        by_fold.append(_fit(likelihood, design, penalty, narrow)[n_dense:])
    slopes, rows = np.column_stack(by_fold), np.arange(len(fold))

    def held_out(matrix: sparse.csr_array) -> np.ndarray:
        """Centred as the mean slopes would centre them, so that folds do not differ in level."""
        levels = sample.weight @ matrix / sample.weight.sum() @ slopes
        return (matrix @ slopes - levels + levels.mean())[rows, fold]

    scores = held_out(wide.matrix)
    agreement = whole(baseline)[1] * (scores - np.average(scores, weights=sample.weight))
    clear = t_statistics(agreement[:, None], 1.0 * (sample.weight > 0), sample.cluster)[0] > _CLEAR
    return slopes.mean(axis=1), scores if reported is None else held_out(reported), bool(clear)
