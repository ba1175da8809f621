"""The tables of estimates, from the fits' results and their bootstrap replicates."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from nccsf import inference
from nccsf.core.estimate import Estimate
from nccsf.estimators.few_events import widened
from nccsf.estimators.registry import METHODS
from nccsf.results.fit import FitResult
from nccsf.results.schema import WHOLE_COHORT, Row
from nccsf.results.store import contrast_name
from nccsf.study.spec.study import Study
from nccsf.study.steps.bootstrap import profile_key
from nccsf.study.steps.tasks import Fit

# The paper draws NC-CSF's profile against this method's.
PROFILE_REFERENCE = "csf"


@dataclass(frozen=True)
class Fitted:
    """What one fit gave in one split, with its replicates in order."""

    split: str
    fit: Fit
    result: FitResult
    replicates: list[inference.Replicate]

    @property
    def key(self) -> Row:
        fit = {
            "split": self.split,
            "method": self.fit.method,
            "treated_arm": self.result.treated_arm,
        }
        return fit | self.fit.target.key(self.result.cause)

    @property
    def name(self) -> str:
        return contrast_name(self.fit.name, self.result.treated_arm)

    def draws(self, name: str) -> np.ndarray:
        """NaN where a replicate failed, so that those of two fits stay paired."""
        return np.array([r.values.get(name, np.nan) for r in self.replicates], dtype=float)

    def with_limits(self, own: Estimate, name: str, subgroup: str = WHOLE_COHORT) -> Estimate:
        if not self.replicates:
            return own
        # No resample holds an event that the cohort lacks.
        found = inference.bootstrap_interval(own.estimate, self.draws(name))
        return widened(found, self.result.groups[subgroup].counts, 0.95)

    def estimate(self, subgroup: str, summary: str) -> Estimate:
        own = self.result.groups[subgroup].summaries[summary]
        if summary == "doubly_robust":
            return own
        return self.with_limits(own, f"{summary}:{subgroup}", subgroup)

    def control(self, subgroup: str) -> inference.ControlOutcome | None:
        return self.result.groups[subgroup].control if subgroup in self.result.groups else None

    def peers(self, fits: list["Fitted"]) -> list["Fitted"]:
        """The fits of the same split, target and contrast."""
        own = self.split, self.fit.target, self.result.treated_arm
        return [f for f in fits if (f.split, f.fit.target, f.result.treated_arm) == own]


def effect_rows(fits: list[Fitted]) -> Iterator[Row]:
    for fitted in fits:
        for subgroup, group in fitted.result.groups.items():
            for summary in group.summaries:
                estimate = fitted.estimate(subgroup, summary)
                yield {
                    **fitted.key,
                    **{"subgroup": subgroup, "summary": summary, "n": group.n},
                    **asdict(estimate),
                    **_e_values(fitted, fits, subgroup, summary, estimate),
                }


def _e_values(
    fitted: Fitted, fits: list[Fitted], subgroup: str, summary: str, estimate: Estimate
) -> Row:
    adverse = fitted.fit.target.adverse_value
    # A method without doubly robust scores takes the control risk, if it can from a method
    # that ignores the proxies' roles as it does.
    donors = sorted(
        (f for f in fitted.peers(fits) if f.control(subgroup)),
        key=lambda f: (f is not fitted, METHODS[f.fit.method].uses_proxy_roles, f.fit.method),
    )
    control = donors[0].control(subgroup) if donors else None
    if adverse is None or control is None:
        return {}
    draws = None
    if summary == "mean_prediction" and fitted.replicates and donors[0].replicates:
        draws = (fitted.draws(f"{summary}:{subgroup}"), donors[0].draws(f"control:{subgroup}"))
    values = inference.e_values(estimate, control, adverse=adverse, draws=draws)
    return {"e_value": values.e_value, "e_value_limit": values.e_value_limit}


def contrast_rows(fits: list[Fitted]) -> Iterator[Row]:
    """Each subgroup's effect minus the whole cohort's."""
    summary = "mean_prediction"
    for fitted in fits:
        groups = {name: group.summaries for name, group in fitted.result.groups.items()}
        for name in groups:
            if name == WHOLE_COHORT or summary not in groups[name]:
                continue
            difference = _difference(
                *(groups[name][summary], fitted.draws(f"{summary}:{name}")),
                *(groups[WHOLE_COHORT][summary], fitted.draws(f"{summary}:{WHOLE_COHORT}")),
            )
            labels = {"subgroup": name, "reference": WHOLE_COHORT, "summary": summary}
            yield fitted.key | labels | difference
        for row in fitted.result.rows.get("contrasts", ()):
            yield fitted.key | row | {"summary": "doubly_robust"}


def _difference(first: Estimate, draws: np.ndarray, second: Estimate, others: np.ndarray) -> Row:
    if not len(draws):
        return {"estimate": first.estimate - second.estimate, "interval": "none"}
    return asdict(inference.paired_difference(first.estimate, draws, second.estimate, others))


def _points(fitted: Fitted, study: Study) -> Iterator[tuple[str, int, float, Estimate]]:
    for variable, points in fitted.result.profiles.items():
        for position, value in enumerate(study.profiles[variable].grid):
            yield variable, position, value, points[position]


def profile_rows(fits: list[Fitted], study: Study) -> Iterator[Row]:
    for fitted in fits:
        for variable, position, value, point in _points(fitted, study):
            estimate = fitted.with_limits(point, profile_key(variable, position))
            yield fitted.key | {"variable": variable, "value": value} | asdict(estimate)


def profile_difference_rows(fits: list[Fitted], study: Study) -> Iterator[Row]:
    """Each NC-CSF's profile minus CSF's, paired by replicate."""
    for fitted in (f for f in fits if METHODS[f.fit.method].uses_proxy_roles):
        for other in (f for f in fitted.peers(fits) if f.fit.method == PROFILE_REFERENCE):
            for variable, position, value, point in _points(fitted, study):
                name, theirs = profile_key(variable, position), other.result.profiles[variable]
                labels = {"reference": PROFILE_REFERENCE, "variable": variable, "value": value}
                yield {
                    **fitted.key,
                    **labels,
                    **_difference(point, fitted.draws(name), theirs[position], other.draws(name)),
                }


def bootstrap_rows(fits: list[Fitted]) -> Iterator[Row]:
    for fitted in (f for f in fits if f.replicates):
        reasons = Counter(r.failure for r in fitted.replicates if r.failure)
        yield fitted.key | {
            "replicates": len(fitted.replicates),
            "failed": reasons.total(),
            "reasons": "; ".join(f"{reason} (×{count})" for reason, count in reasons.most_common()),
        }


def published_rows(study: Study, causes: dict[str, tuple[str, ...]]) -> Iterator[Row]:
    """The literature's figures, each with the key of our counterpart; `causes` by target."""
    for figure in study.published:
        target = study.target_of(figure)
        assert target is not None  # the study was validated
        yield figure.model_dump(exclude={"profile", "at"}) | {
            "split": figure.split or study.main,
            **target.key(next(iter(causes[target.name]), "")),
            "variable": figure.profile,
            "value": None if figure.at == "peak" else figure.at,
        }
