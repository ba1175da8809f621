"""Ranking candidate proxies by what they say of a hidden cause of treatment and outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from nccsf.bridges.sieve import covariate_basis
from nccsf.core.clusters import cluster_totals
from nccsf.core.errors import InputError, check_count
from nccsf.core.sample import Sample
from nccsf.estimators.nccsf import NCCSF
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.least_squares import orthonormal_columns
from nccsf.inference.sensitivity.candidates import Candidates
from nccsf.inference.sensitivity.tetrads import contradicting_pairs
from nccsf.nuisance.condense import condense
from nccsf.nuisance.folds import assign_folds
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.cross_fitting import correct_for_censoring
from nccsf.nuisance.survival.entry import weighted_for_entry
from nccsf.preprocess.encoding import Encoder, has_names
from nccsf.preprocess.frames import as_frame
from nccsf.preprocess.standardise import standardised

TREATMENT, OUTCOME = "(treatment)", "(outcome)"
_FALSE_DISCOVERIES = 0.05
_FEWEST_FOR_PAIRS = 3
_PATIENTS_A_CURVED_TERM = 20


@dataclass(frozen=True)
class ProxyScreen:
    """What `screen_proxies` found.

    Attributes
    ----------
    ranking : DataFrame
        One row a candidate, the best first. ``with_treatment`` and ``with_outcome`` are its
        correlations given the covariates, the second given treatment too. ``strength`` is the
        geometric mean of those parts of them that run through factors which candidates share.
        ``p_value`` is the larger of the two parts', and the ``relevant`` ones pass at a false
        discovery rate of 5%. They come first, by strength. ``level`` is the best one of text.
    pairs : DataFrame
        Those of the best, if they are three or more, whose ``correlation`` is not the ``expected``
        one of a single hidden cause. ``second`` may be ``"(treatment)"`` or ``"(outcome)"``.
    correlations : DataFrame
        Between the best relevant candidates, given the covariates. Two proxies of opposite roles
        correct for nothing unless they are correlated.
    left_out : tuple of str
        Those that hardly vary, or that the covariates determine.
    """

    ranking: pd.DataFrame
    pairs: pd.DataFrame
    correlations: pd.DataFrame
    left_out: tuple[str, ...]


def screen_proxies(
    candidates: Any,
    X: Any,
    time: Any,
    *,
    treatment: Any,
    event: Any = None,
    target: str = "rmst",
    horizon: float | None = None,
    cause: Any = None,
    clusters: Any = None,
    sample_weight: Any = None,
    entry: Any = None,
    patients: Any = None,
    top: int = 10,
    rare: int = 10,
    random_state: int = 0,
) -> ProxyScreen:
    """Rank `candidates` as proxies of a hidden confounder. The data cannot assign their roles.

    The other arguments are those of `NCCSF` and its ``fit``, but `X` may be None.

    Parameters
    ----------
    candidates : array, DataFrame or sparse matrix
        Baseline variables that are not in `X`: numbers, codes or text.
    top : int
        How many of the best are checked for pairs that contradict the others.
    rare : int
        A candidate is left out unless more patients than this differ from the rest.
    """
    check_count("top", top, _FEWEST_FOR_PAIRS)
    check_count("rare", rare, 0)
    frame = as_frame(candidates, "candidates")
    if X is None or not (X := as_frame(X, "X")).shape[1]:
        X = np.zeros((len(frame), 1))
    elif has_names(X) and has_names(frame) and (both := X.columns.intersection(frame.columns)).size:
        raise InputError(f"Column {both[0]!r} is in both X and candidates; take it out of X.")
    settings = NCCSF(target, horizon, cause=cause)
    data = {"X": X, "time": time, "treatment": treatment, "event": event, "clusters": clusters}
    data |= {"sample_weight": sample_weight, "entry": entry, "patients": patients}
    sample, layout, _ = settings.check_input(data)
    if len(layout.aligned(frame, "candidates")) != len(sample):
        raise InputError(f"candidates has {len(frame)} rows, but X has {len(sample)}.")
    encoder = Encoder.fit(frame, "candidates", gaps=True)
    with single_threaded_blas():
        sample = weighted_for_entry(sample, random_state)
        basis, anchors = _given_covariates(sample, settings, random_state)
        columns = Candidates.of(frame, encoder, sample.weight, basis, rare * sample.most_rows)
        if len(set(columns.variables[columns.is_new])) < 2:
            raise InputError(
                "At least two candidates are needed that are no function of the covariates, and "
                f"in which more than {rare} patients differ from the rest."
            )
        ranking = _ranking(columns, anchors, sample)
        best = ranking[ranking["relevant"]].head(top)
        names, places = list(best["variable"]), np.ix_(*[best.index.to_list()] * 2)
        correlations = pd.DataFrame(columns.correlations[places], names, names)
        pairs = _pairs(columns, best, anchors, sample)
    ranked = set(ranking["variable"])
    left_out = tuple(name for name in encoder.labels if name not in ranked)
    return ProxyScreen(ranking.reset_index(drop=True), pairs, correlations, left_out)


def _given_covariates(sample: Sample, settings: NCCSF, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A basis for functions of X; and what is left of A given X, and of Γ given both."""
    if sample.features.wide is not None:
        sample = condense(sample, settings.n_folds, seed)[0]
    fold, floor = assign_folds(sample, settings.n_folds, seed), settings.censoring_floor
    outcome = correct_for_censoring(sample, fold, Learners(seed=seed), False, floor).pseudo_outcome
    x, weight = standardised(sample.features.covariates, sample.weight), sample.weight
    anchors = np.column_stack([sample.treatment, outcome])
    terms = covariate_basis(x, anchors, weight)
    terms = terms[:, : 1 + x.shape[1] + np.count_nonzero(weight) // _PATIENTS_A_CURVED_TERM]
    root = np.sqrt(weight / weight.sum())[:, None]
    basis, kept = orthonormal_columns(root * np.hstack([terms, anchors]))
    if kept[-2] != terms.shape[1]:
        raise InputError(
            "The covariates determine the treatment or the outcome, so nothing is left for a "
            "hidden cause to explain. Use fewer covariates."
        )
    return basis[:, :-2], basis[:, -2:]


def _in_own_rows(scaled: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Undo the scaling of rows by the root of their share."""
    return scaled / np.sqrt(np.where(weight > 0, weight / weight.sum(), 1))[:, None]


def _ranking(columns: Candidates, anchors: np.ndarray, sample: Sample) -> pd.DataFrame:
    """A candidate that is tied to treatment and outcome, but to no other, is no proxy of a cause.

    So its correlations are projected on the principal components that stand out from noise, which
    also pools the evidence of rare codes. The index is that of each candidate's best column.
    """
    weight, count = sample.weight, len(columns.variables)
    size = max(weight.sum() ** 2 / (weight @ weight) - columns.basis.shape[1], 1)
    seen = columns.correlations_with(anchors)
    # Given treatment too, so that candidates which only respond to it share nothing.
    through_arm = np.outer(seen[:, 0], seen[:, 0]) * ~columns.same_variable
    eigenvalues, vectors = np.linalg.eigh(columns.correlations - through_arm)
    # Unrelated columns give no eigenvalue beyond the edge of the Marchenko–Pastur law.
    is_factor = eigenvalues > (1 + np.sqrt(count / size)) ** 2
    eigenvalues, vectors = eigenvalues[is_factor], vectors[:, is_factor]
    along, p_value = vectors.T @ seen, np.full(count, 1.0 - is_factor.any())
    shared, factors = vectors @ along, _in_own_rows(columns.mixed(vectors), weight)
    noise = eigenvalues / (eigenvalues - 1) ** 2 / size  # The variance of an entry of a vector.
    for side, anchor in enumerate(_in_own_rows(anchors, weight).T if is_factor.any() else ()):
        totals = cluster_totals(factors * anchor[:, None], weight, sample.cluster)
        variance = np.sum((vectors @ (totals.T @ totals)) * vectors, axis=1)
        variance += along[:, side] ** 2 @ noise
        p_value = np.maximum(p_value, special.chdtrc(1, shared[:, side] ** 2 / variance))
    relevant = stats.false_discovery_control(p_value) < _FALSE_DISCOVERIES
    table = pd.DataFrame(
        {
            "variable": columns.variables,
            "level": columns.levels,
            "strength": np.sqrt(np.abs(shared.prod(axis=1))),
            "with_treatment": seen[:, 0],
            "with_outcome": seen[:, 1],
            "p_value": p_value,
            "relevant": relevant,
        }
    )
    order = np.lexsort(
        [-np.abs(seen.prod(axis=1)), np.where(relevant, -table["strength"], p_value)]
    )
    return table.iloc[order[columns.is_new[order]]].drop_duplicates("variable")


def _pairs(
    columns: Candidates, best: pd.DataFrame, anchors: np.ndarray, sample: Sample
) -> pd.DataFrame:
    rows, names = [], [*best["variable"], TREATMENT, OUTCOME]
    if len(best) >= _FEWEST_FOR_PAIRS:
        chosen = np.arange(len(columns.variables))[:, None] == best.index.to_numpy()
        values = _in_own_rows(np.hstack([columns.mixed(chosen), anchors]), sample.weight)
        found = contradicting_pairs(values, sample.weight, sample.cluster)
        rows = [(names[first], names[second], *rest) for first, second, *rest in found]
    return pd.DataFrame(rows, columns=["first", "second", "correlation", "expected", "p_value"])
