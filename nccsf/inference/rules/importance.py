"""Which variables the predicted effects cannot do without.

The predictions are regressed on curves in each variable and on the strongest products of two. What
they lose without a variable is the rise in that regression's error when all of its terms go and
the others are refitted. A correlated column can then stand in for it, and the terms that a
continuous or many-levelled one has in plenty are charged for what they would fit by chance.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nccsf.core.errors import InputError
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.rules.splits import RuleColumns
from nccsf.schema import suggestion

_KNOTS, _PAIR_KNOTS, _PAIRS, _SHAPES = 9, 4, 8, 3
_MAX_TERMS, _ROWS_A_TERM, _MAX_ROWS = 500, 4, 10_000


def variable_importance(
    model: EffectEstimator, groups: Mapping[str, Iterable[str]] | None = None
) -> pd.DataFrame:
    """What the predicted effects lose without each variable, largest first.

    ``importance`` is the share of the variance of ``oob_effect_`` that the other variables cannot
    make up for, and ``loss`` is the root of that variance, in the units of the effect. Variables
    that can stand in for each other both lose little: ask for them as a group. ``explained`` is the
    share that all the variables account for. This describes the predictions, and is no test that
    the true effect varies.

    Parameters
    ----------
    groups : dict, optional
        Names for lists of columns that are left out together. Each gets one row, in place of its
        columns' own. A category is always one row.
    """
    model.require_contrast()
    if not model.per_patient:
        raise InputError(f"{type(model).__name__} predicts one effect for everyone.")
    rows = np.flatnonzero(model.sample_.weight)
    if len(rows) > _MAX_ROWS:
        rows = np.random.default_rng([model.seed_, 4]).choice(rows, _MAX_ROWS, replace=False)
    names, x, is_category = _variables(model, rows)
    members = _members(names, groups)
    weight, effect = model.sample_.weight[rows], model.oob_effect_[rows]
    weight = weight / weight.sum()
    with single_threaded_blas():
        centred = (effect - weight @ effect) * np.sqrt(weight) * (np.ptp(effect) > 0)
        variance = float(centred @ centred)
        terms = _chosen_terms(x, is_category, weight, centred)
        lost, missed = _losses(terms, centred, list(members.values()))
    table = pd.DataFrame(
        {
            "variable": list(members),
            "importance": lost / (variance or 1),
            "loss": np.sqrt(lost),
            "explained": max(1 - missed / variance, 0) if variance else 0.0,
        }
    )
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)


def _variables(
    model: EffectEstimator, rows: np.ndarray
) -> tuple[list[str], np.ndarray, list[bool]]:
    roles = [RuleColumns(encoder) for encoder in model.layout_.encoders]
    encoded = (values[rows] for _, values in model.sample_.features.given_columns())
    return (
        [name for role in roles for name in role.names],
        np.column_stack([values for role in roles for values in role.each(encoded, len(rows))]),
        [levels is not None for role in roles for levels in role.levels],
    )


def _members(names: list[str], groups: Mapping[str, Iterable[str]] | None) -> dict[str, set[int]]:
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("groups must map names to columns, as in {'size': ['height', 'weight']}.")
    found = {}
    for group, given in (groups or {}).items():
        columns = [given] if isinstance(given, str) else list(given)
        for name in columns:
            if name not in names:
                raise InputError(f"The model has no column {name!r}.{suggestion(str(name), names)}")
        if not columns or (group in names and group not in columns):
            raise InputError(f"Group {group!r} needs columns, and a name that no other one has.")
        found[str(group)] = set(map(names.index, columns))
    grouped = set().union(*found.values())
    return found | {name: {at} for at, name in enumerate(names) if at not in grouped}


def _curves(values: np.ndarray, is_category: bool, knots: int) -> np.ndarray:
    """Columns for any function of a category, or for a broken line in a number's rank."""
    distinct, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    if is_category or len(distinct) <= knots:
        common = np.argsort(-counts, kind="stable")[1 : 5 * knots]
        return (level[:, None] == common).astype(float)
    missing = np.isnan(values)
    rank = ((np.cumsum(counts) - counts / 2) / np.count_nonzero(~missing))[level]
    hinges = np.maximum(rank[:, None] - np.arange(knots - 1) / (knots - 1), 0)
    return np.column_stack([np.where(missing[:, None], 0, hinges), missing])


def _orthonormal(columns: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A basis of the centred `columns`, with each row scaled by the root of its weight."""
    scaled = (columns - weight @ columns) * np.sqrt(weight)[:, None]
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    kept = np.flatnonzero(sizes > 1e-10)[::-1]
    return scaled @ (directions[:, kept] / np.sqrt(sizes[kept]))


Terms = dict[tuple[int, ...], np.ndarray]


def _chosen_terms(
    x: np.ndarray, is_category: list[bool], weight: np.ndarray, effect: np.ndarray
) -> Terms:
    """Blocks of columns by the variables that they use, as many as the rows can support."""

    def basis(column: int, knots: int) -> np.ndarray:
        return _orthonormal(_curves(x[:, column], is_category[column], knots), weight)

    def merit(block: np.ndarray, target: np.ndarray) -> float:
        return float(np.sum((target @ block) ** 2) - block.shape[1] * (target @ target) / len(x))

    room = min(_MAX_TERMS, len(x) // _ROWS_A_TERM)
    terms: Terms = {}
    merits = np.array([merit(basis(column, _KNOTS), effect) for column in range(x.shape[1])])
    for column in np.argsort(-merits, kind="stable").tolist():
        block = basis(column, _KNOTS)
        if 0 < block.shape[1] <= room:
            terms[column,], room = block, room - block.shape[1]
        elif not room:
            break
    residual = _regression(terms, effect)[2]

    coarse = [basis(column, _PAIR_KNOTS) / np.sqrt(weight)[:, None] for column in range(x.shape[1])]
    # Pairs are screened on few shapes a variable, and on one where the variables are many.
    shapes = [block[:, : _SHAPES if len(coarse) <= 100 else 1] for block in coarse]
    owner = np.repeat(np.arange(len(shapes)), [block.shape[1] for block in shapes])
    every = np.hstack(shapes)
    products = (every * (np.sqrt(weight) * residual)[:, None]).T @ every
    spread = (every**2 * weight[:, None]).T @ every**2
    evidence = np.zeros((len(shapes), len(shapes)))
    np.maximum.at(evidence, (owner[:, None], owner), products**2 / np.maximum(spread, 1e-3))
    first, second = np.triu_indices(len(shapes), 1)
    room += min(_MAX_TERMS, len(x) // _ROWS_A_TERM) // 2
    for pair in np.argsort(-evidence[first, second], kind="stable")[:_PAIRS]:
        a, b = int(first[pair]), int(second[pair])
        if 0 < (size := coarse[a].shape[1] * coarse[b].shape[1]) <= room:
            both = (coarse[a][:, :, None] * coarse[b][:, None, :]).reshape(len(x), size)
            terms[a, b], room = _orthonormal(both, weight), room - size
    return terms


def _regression(terms: Terms, effect: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, the inverse of the Gram matrix, and the residuals."""
    design = np.hstack([np.empty((len(effect), 0)), *terms.values()])
    # The slightest ridge lets copies of a column share its coefficient.
    inverse = np.linalg.inv(design.T @ design + 1e-7 * np.eye(design.shape[1]))
    coefficients = inverse @ (effect @ design)
    return coefficients, inverse, effect - design @ coefficients


def _losses(terms: Terms, effect: np.ndarray, groups: list[set[int]]) -> tuple[np.ndarray, float]:
    """The rise in mean squared error without each group, and the error with everything."""
    coefficients, inverse, residual = _regression(terms, effect)
    noise = float(residual @ residual) / max(len(effect) - len(coefficients) - 1, 1)
    uses = [used for used, block in terms.items() for _ in block.T]
    lost = np.zeros(len(groups))
    for position, group in enumerate(groups):
        if own := [term for term, used in enumerate(uses) if not group.isdisjoint(used)]:
            rise = coefficients[own] @ np.linalg.solve(inverse[np.ix_(own, own)], coefficients[own])
            lost[position] = max(rise - len(own) * noise, 0)
    return lost, noise * (len(effect) - 1)
