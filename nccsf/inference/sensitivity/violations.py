"""The average effect if an assumption fails, and how far it must fail to undo the finding."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nccsf.bridges.moment.offsets import OutcomeOffsets, ProxyOffsets, offsets_of
from nccsf.core.arms import ARM_NAMES
from nccsf.core.clusters import effective_clusters
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value
from nccsf.core.tipping_words import NO_VIOLATION, TippingWords
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.nccsf import NCCSF
from nccsf.estimators.threads import single_threaded_blas
from nccsf.inference.sensitivity.benchmarks import Benchmarks
from nccsf.inference.sensitivity.models import moment_model, moment_of
from nccsf.inference.sensitivity.paths import LOWER, UPPER, Path
from nccsf.nuisance.survival.after_censoring import expected_after_censoring
from nccsf.preprocess.standardise import Standardiser
from nccsf.schema import suggestion

_CURVE_POINTS, _MOST_WIDENING = 41, 4
# For the violations of one proxy: its kind's place among a fit's columns, and that kind in words.
_KINDS = {"direct": (1, "treatment proxy"), "response": (0, "outcome proxy")}


@dataclass(frozen=True)
class _Violation:
    """`limit` is the most that its size can exceed `NO_VIOLATION` by, if it has one side only."""

    name: str
    variable: str
    path: Path
    benchmark: tuple[str, float] = ("", np.nan)
    sd: float = np.nan
    limit: float | None = None

    @cached_property
    def tipping_points(self) -> tuple[float, float]:
        if np.isinf(self.path.anchor.upper):
            return np.nan, 0.0
        if self.limit is not None:
            return self.path.tipping_points(self.limit)
        furthest = -2 * self.path.anchor.estimate / (self.path.slope or 1e-100)
        estimate, interval = self.path.tipping_points(furthest)
        # A weak direction widens the limits faster than the estimate moves, and on either side.
        opposite = self.path.tipping_points(-interval)[1] if 0 < abs(interval) < np.inf else np.inf
        return estimate, min(interval, opposite, key=abs)

    @property
    def row(self) -> tuple[Any, ...]:
        covariate, excess = self.benchmark
        *points, size = np.add([*self.tipping_points, excess], NO_VIOLATION[self.name])
        return self.name, self.variable, *points, self.sd, covariate, size

    def multiples(self) -> np.ndarray:
        """A range in which the estimate passes no effect, unless the limits widen too fast."""
        anchor = self.path.anchor
        move = max(1.5 * abs(anchor.estimate), 4 * anchor.std_error)
        if self.name == "shared":
            reach = max([0.5, *(size for size in self.tipping_points if np.isfinite(size))])
            return np.linspace(0, reach + (1 - reach) / 10, _CURVE_POINTS)
        reach = move / (abs(self.path.slope) or 1e-100)
        ends = self.path.at(np.array([-reach, reach]))
        growth = (
            np.max(ends[UPPER] - ends[LOWER]) / (anchor.upper - anchor.lower)
            if np.isfinite(anchor.upper)
            else 1.0
        )
        reach /= max(growth / _MOST_WIDENING, 1) if np.isfinite(growth) else 1
        if self.limit is None:
            return np.linspace(-1, 1, _CURVE_POINTS) * reach
        return np.linspace(0, min(reach, self.limit), _CURVE_POINTS)


class ProxySensitivity:
    """What `proxy_sensitivity` gives. Printing it shows the sentence to quote."""

    def __init__(self, model: NCCSF, level: float, benchmark: str | None) -> None:
        self._model, self._level = model, level
        self._expected: dict[tuple[int, str], tuple[np.ndarray, np.ndarray]] = {}
        self._anchor, sample = model.average_effect(level=level), model.sample_
        self._critical = critical_value(level, effective_clusters(sample.weight, sample.cluster))
        with single_threaded_blas():
            self._fits = [offsets_of(moment_of(fit), fit.setup_) for fit in model.fits_]
            self._benchmarks = Benchmarks.of(sample, benchmark)

    def effect(
        self,
        direct: Mapping[Any, float] | None = None,
        response: Mapping[Any, float] | None = None,
        shared: float = 0.0,
        *,
        censoring: Mapping[str, float] | None = None,
        missing: float = 1.0,
    ) -> Estimate:
        """The average effect if all of these violations hold. With none, ``average_effect()``.

        Parameters
        ----------
        direct : dict
            By treatment proxy, what one unit of it adds to the outcome, in the target's unit.
        response : dict
            By outcome proxy, what treatment adds to it, in its own unit.
        shared : float
            The share of the covariance between the two kinds of proxy, given the covariates, that
            comes from a cause that confounds nothing. If that leaves none for the confounder, the
            estimate is NaN and the limits are infinite.
        censoring : dict
            For ``"treated"`` or ``"control"``: the later risk (or time lost) of its censored
            patients, over that of like patients who were followed on.
        missing : float
            The hidden confounding of patients without proxies, over that of like patients with.
        """
        if not 0 <= _number("shared", shared) < 1:
            raise InputError(f"shared is a share, from 0 to below 1; got {shared!r}.")
        by_variable = {"direct": direct, "response": response, "censoring": censoring}
        sizes = [
            (name, variable, _number(f"{name}[{variable!r}]", size) - NO_VIOLATION[name])
            for name, given in by_variable.items()
            for variable, size in _mapping(name, given).items()
        ]
        if any(name == "censoring" and size < -1 for name, _, size in sizes):
            raise InputError("censoring is a ratio of risks, and so cannot be negative.")
        sizes += [("shared", "", shared)] * bool(shared)
        more = _number("missing", missing) - 1
        with single_threaded_blas():
            offsets = []
            for number, fit in enumerate(self._fits):
                total = np.zeros((2, *fit.local.moments.shape))
                for name, variable, size in sizes:
                    total += size * self._offset(number, name, variable)
                carried = self._offset(number, "missing", "").sum(axis=0) if more else 0.0
                offsets.append(total[0] + missing * total[1] + more * carried)
            if not np.any(offsets[0]):
                return self._anchor
            found = self._path(offsets).at(np.ones(1))[:, 0].tolist()
        kind = "anderson_rubin" if isinstance(self._fits[0], ProxyOffsets) else "wald"
        return Estimate(found[0], found[1], found[2], found[3], kind)

    @cached_property
    def tipping_points(self) -> pd.DataFrame:
        """The size of each violation, on its own, at which the finding reaches no effect.

        The columns are ``violation``, ``variable``, sizes ``for_estimate`` and ``for_interval``,
        the proxy's ``sd``, and the ``benchmark_size`` that is as strong as the covariate
        ``benchmark``. A size is infinite if none is enough, and NaN for an estimate without limits.
        """
        with single_threaded_blas():
            rows = [each.row for each in self._violations]
        columns = ["violation", "variable", "for_estimate", "for_interval", "sd"]
        return pd.DataFrame(rows, columns=[*columns, "benchmark", "benchmark_size"])

    def curves(self) -> pd.DataFrame:
        """``estimate``, ``lower`` and ``upper`` over a range of each violation's ``size``."""
        columns, rows = ["violation", "variable", "size", "estimate", "lower", "upper"], []
        with single_threaded_blas():
            for each in self._violations:
                multiples = each.multiples()
                for multiple, (estimate, _, *limits) in zip(
                    multiples, each.path.at(multiples).T, strict=True
                ):
                    size = multiple + NO_VIOLATION[each.name]
                    rows.append((each.name, each.variable, size, estimate, *limits))
        return pd.DataFrame(rows, columns=columns).dropna(subset="estimate", ignore_index=True)

    def __repr__(self) -> str:
        words = TippingWords(self._model.sample_.estimand, level=self._level)
        return words.paragraph(self.tipping_points)

    def _path(self, offsets: list[np.ndarray]) -> Path:
        repeats = [
            replace(fit.local, moments=np.hstack([fit.local.moments, offset]))
            for fit, offset in zip(self._fits, offsets, strict=True)
        ]
        summaries = [(each.mean, each.covariance) for each in repeats]
        return Path(summaries, self._anchor, self._model.bridge_penalty, self._critical)

    def _unit_path(self, name: str, variable: str) -> Path:
        count = range(len(self._fits))
        return self._path([self._offset(number, name, variable).sum(axis=0) for number in count])

    def _offset(self, number: int, name: str, variable: Any) -> np.ndarray:
        """What a violation of size 1 more than `NO_VIOLATION` adds to one repeat's moments."""
        fit = self._fits[number]
        if name == "censoring":
            return _censoring_offset(fit, self._after_censoring(number, variable)[0], variable)
        if not isinstance(fit, ProxyOffsets):
            raise InputError(
                f"{name} is about the proxies, which this fit does not rely on: it has a known "
                "propensity, or lacks one of the two kinds."
            )
        if name == "shared":
            return fit.shared()
        if name == "missing":
            return np.array([fit.carried, 0 * fit.carried])
        return getattr(fit, name)(self._column(fit, name, variable))

    def _proxies(self, fit: ProxyOffsets, name: str) -> dict[str, int]:
        """The columns that the bridges use, by name, with their places among those of the kind."""
        kind = _KINDS[name][0]
        names = self._model.layout_.encoders[1 + kind].names
        return {names[at]: int(at) for at in fit.fit.solved_with.proxies.columns[kind].source}

    def _column(self, fit: ProxyOffsets, name: str, variable: Any) -> int:
        (kind, words), names = _KINDS[name], list(self._proxies(fit, name))
        encoder = self._model.layout_.encoders[1 + kind]
        label = dict(zip(encoder.columns, encoder.labels, strict=True)).get(variable, variable)
        if label not in names:
            hint = suggestion(str(label), names)
            raise InputError(
                f"{name} names {variable!r}, which is no {words} that varies.{hint} It can name "
                f"{', '.join(names)}."
            )
        return names.index(label)

    def _after_censoring(self, number: int, arm: str) -> tuple[np.ndarray, np.ndarray]:
        fit = self._model.fits_[number]
        if arm not in ARM_NAMES:
            raise InputError(f"censoring names an arm, 'treated' or 'control'; got {arm!r}.")
        if not fit.sample_.estimand.censored:
            raise InputError("censoring does not apply: the outcome is not a censored time.")
        if (number, arm) not in self._expected:
            data = fit.sample_, fit.fold_, fit.corrected_
            code = fit.sample_.pair[ARM_NAMES.index(arm)]
            self._expected[number, arm] = expected_after_censoring(*data, code)
        return self._expected[number, arm]

    @cached_property
    def _violations(self) -> list[_Violation]:
        fit, found = self._fits[0], list[_Violation]()
        if isinstance(fit, ProxyOffsets):
            found += self._of_proxies(fit)
        found += self._of_censoring()
        if fit.start.transports:
            found.append(_Violation("missing", "", self._unit_path("missing", "")))
        return found

    def _of_proxies(self, fit: ProxyOffsets) -> Iterator[_Violation]:
        sample, scale, slopes = self._model.sample_, self._benchmarks, {}
        given = sample.features.outcome_proxies, sample.features.treatment_proxies
        covariate, on_outcome = scale.of_variable(fit.outcome)
        for name, (kind, _) in _KINDS.items():
            proxies = self._proxies(fit, name)
            raw = given[kind][:, list(proxies.values())]
            values = Standardiser.fit(raw, sample.weight).winsorise(raw)
            slopes[kind] = scale.slopes(values) @ fit.variate_slopes[kind]
            for variable, column in zip(proxies, values.T, strict=True):
                seen = ~np.isnan(column)
                sd = float(np.sqrt(np.cov(column[seen], aweights=sample.weight[seen], ddof=0)))
                benchmark = (covariate, on_outcome / sd) if kind else scale.of_variable(column)
                yield _Violation(name, variable, self._unit_path(name, variable), benchmark, sd)
        # What a covariate would add to the first direction's covariance, had it not been measured.
        first = fit.fit.solved_with.bridges.first_direction
        added = np.abs(slopes[0] @ first * (slopes[1] @ first)) * scale.own_variance
        covariance = abs(scale.share @ fit.products @ first)
        benchmark = scale.strongest(added, added / covariance)
        yield _Violation("shared", "", self._unit_path("shared", ""), benchmark, limit=1.0)

    def _of_censoring(self) -> Iterator[_Violation]:
        """In the arm that seems to do better, whose lead the censored patients may have cost."""
        sample = self._model.sample_
        if not (target := sample.estimand).censored:
            return
        arm = ARM_NAMES[self._anchor.estimate * target.benefit > 0]
        expected, at_once = sample.weight @ np.transpose(self._after_censoring(0, arm))
        if not expected:
            return
        outcome = self._model.pseudo_outcome_
        lost = np.average(outcome, weights=sample.weight)
        lost = target.bounds(sample.horizon)[1] - lost if target.benefit > 0 else lost
        covariate, slope = self._benchmarks.of_variable(outcome)
        path, limit = self._unit_path("censoring", arm), max(at_once / expected - 1, 0)
        yield _Violation("censoring", arm, path, (covariate, slope / lost), limit=limit)


def proxy_sensitivity(
    model: EffectEstimator, level: float = 0.95, *, benchmark: str | None = None
) -> ProxySensitivity:
    """How the average effect moves if the proxies are invalid, or censoring is informative.

    It needs ``NCCSF(bridge="moment")``, and refits nothing.

    Parameters
    ----------
    benchmark : str, optional
        The covariate to compare each violation with; by default the strongest for each.

    Examples
    --------
    >>> from nccsf import NCCSF, inference
    >>> from nccsf.simulation import paper_design
    >>> model = NCCSF("rmst", 1, bridge="moment", n_estimators=8, random_state=0)
    >>> model = paper_design("C01", "S03", seed=1).fit(model)
    >>> inference.proxy_sensitivity(model).effect() == model.average_effect()
    True
    """
    return ProxySensitivity(moment_model(model, "proxy_sensitivity"), level, benchmark)


def _censoring_offset(fit: OutcomeOffsets, expected: np.ndarray, arm: str) -> np.ndarray:
    code, codes = fit.pair[ARM_NAMES.index(arm)], range(len(fit.start.values.arms))
    mean = np.average(expected, weights=fit.local.share * (fit.start.treatment == code))
    return fit.of_outcome(tuple(expected - mean * (each == code) for each in codes))


def _mapping(name: str, given: Any) -> Mapping[Any, Any]:
    if not (given is None or isinstance(given, Mapping | pd.Series)):
        example = "treated" if name == "censoring" else "albumin"
        raise InputError(f"{name} must map names to sizes, as in {{{example!r}: 1.5}}.")
    return {} if given is None else dict(given)


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} must be a finite number; got {value!r}.")
    return float(value)
