"""New patients like whom the training cohort had one arm only: violations of positivity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.support import EXTREME_PROPENSITY
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.rules.splits import RuleColumns

# The chance of finding any such group, were treatment given at random.
_FALSE_ALARM = 0.01
_DEPTH, _FEWEST = 4, 10
_MOST_COMBINED = 50

#: Who is in it, in words, and a mask over the training rows followed by the new ones.
NamedRows = tuple[str, np.ndarray]


def outside_overlap(model: EffectEstimator, X: Any) -> np.ndarray:
    """For each row, which group of its like lacked an arm in training; "" if none did.

    The groups are each level, the tails of each covariate and of a logistic propensity score, and
    the leaves of a shallow tree of the treatment. One counts if under 2% of it had one arm, which
    is a tenth of that arm's share or less, and chance cannot explain that. With a known propensity
    there is none.
    """
    check_is_fitted(model)
    sample, columns = model.sample_, RuleColumns(model.layout_.encoders[0])
    new, used = columns(X), sample.weight > 0
    reasons = np.full(len(new), "", dtype=object)
    if model.known_propensity_ is not None or not new.shape[1]:
        return reasons
    x = np.vstack([columns.of_encoded(sample.features.as_given().covariates)[used], new])
    had = ["were treated"] if sample.n_arms == 2 else [f"had {arm}" for arm in sample.arms]
    for indicator, words in zip(sample.indicators[used].T, had, strict=True):
        for rows, reason in _lacking(x, columns, indicator == 1):
            reasons[rows & (reasons == "")] = f"{reason} {words}"
    return reasons


def _lacking(
    x: np.ndarray, columns: RuleColumns, treated: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    """Each group in which hardly any had one arm, or all but a few: its new rows, and who it is."""
    tries = 4 * sum(len(levels or "-") for levels in columns.levels) + 4

    def lacking(rows: np.ndarray, level: float) -> str:
        own = treated[rows[: len(treated)]]
        for arm, words in (True, "none or next to none"), (False, "all or nearly all"):
            count, share = np.sum(own == arm), np.mean(treated == arm)
            rare = count <= min(EXTREME_PROPENSITY, share / 10) * len(own)
            if len(own) and rare and special.bdtr(count, len(own), share) < level:
                return words
        return ""

    with single_threaded_blas():
        encoded = _standardised(x, columns, treated)
        single = [*_of_one_column(x, columns, treated), *_of_the_score(encoded, treated)]
    # A tree tries every cut in every node.
    searched = _FALSE_ALARM / (tries * len(treated))
    for groups, level in (single, _FALSE_ALARM / tries), (_of_a_tree(encoded, treated), searched):
        for who, rows in groups:
            if words := lacking(rows, level):
                yield rows[len(treated) :], f"of the training patients {who}, {words}"


def _of_one_column(x: np.ndarray, columns: RuleColumns, treated: np.ndarray) -> Iterator[NamedRows]:
    for values, name, levels in zip(x.T, columns.names, columns.levels, strict=True):
        if np.isnan(values[: len(treated)]).any():
            yield f"with no {name}", np.isnan(values)
        distinct = np.unique(values[: len(treated)])
        if levels is None and len(distinct) > _FEWEST:
            yield from _tails(values, treated, name)
            continue
        for value in distinct[~np.isnan(distinct)]:
            yield f"with {name} = {levels[int(value)] if levels else f'{value:g}'}", values == value


def _tails(values: np.ndarray, treated: np.ndarray, name: str) -> Iterator[NamedRows]:
    """What lies beyond each arm's range: outside the region of common support."""
    for arm in treated, ~treated:
        own = values[: len(treated)][arm]
        if not np.isnan(own).all():
            yield f"with so low a value of {name}", values < np.nanmin(own)
            yield f"with so high a value of {name}", values > np.nanmax(own)


def _standardised(x: np.ndarray, columns: RuleColumns, treated: np.ndarray) -> np.ndarray:
    """The columns most tied to treatment, with each level as its share treated, and no gaps."""
    n, encoded = len(treated), np.zeros(x.shape)
    for column, (values, levels) in enumerate(zip(x.T, columns.levels, strict=True)):
        if levels:
            level = np.nan_to_num(values, nan=len(levels)).astype(int)
            size, count = (np.bincount(level[:n], w, len(levels) + 1) for w in (None, treated))
            # A rare level's own share would pass for a pattern.
            values = np.where(size >= 3 * _FEWEST, count / np.maximum(size, 1), treated.mean())[
                level
            ]
        known = values[:n][~np.isnan(values[:n])]
        if len(known) and np.ptp(known):
            encoded[:, column] = np.nan_to_num((values - known.mean()) / known.std())
    tie = np.abs((treated - treated.mean()) @ encoded[:n])
    return encoded[:, np.argsort(-tie, kind="stable")[:_MOST_COMBINED]]


def _of_the_score(encoded: np.ndarray, treated: np.ndarray) -> Iterator[NamedRows]:
    from sklearn.linear_model import LogisticRegression

    # With few rows a column, a score would part the arms by fitting noise.
    encoded = encoded[:, : max(1, min(treated.sum(), (~treated).sum()) // (2 * _FEWEST))]
    fitted = LogisticRegression(max_iter=500).fit(encoded[: len(treated)], treated)
    return _tails(fitted.decision_function(encoded), treated, "the propensity score")


def _of_a_tree(encoded: np.ndarray, treated: np.ndarray) -> Iterator[NamedRows]:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(
        criterion="entropy", max_depth=_DEPTH, min_samples_leaf=_FEWEST, random_state=0
    )
    leaf = tree.fit(encoded[: len(treated)], treated).apply(encoded)
    for number in np.unique(leaf):
        yield "with such a combination of values", leaf == number
