"""Single-index models of the outcome, in which treatment shifts a prognostic index."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from nccsf.bridges.moment.thresholds import LOG_LINK_MARGIN
from nccsf.core.arms import Arms, Pair, arm_signs, own_arm, signs_of
from nccsf.core.sample import Sample
from nccsf.nuisance.glm.logistic import fit_logistic
from nccsf.nuisance.glm.newton import WarmStart, maximise
from nccsf.nuisance.learners import Learners
from nccsf.nuisance.survival.pseudo_outcome import expected_outcome

# The links of outcomes that can hold outliers.
UNBOUNDED = ("identity", "log")
_PENALTY = 5.0
# Scaled up so that the ridge penalty leaves the coefficient of treatment almost alone.
_ARM_SCALE = 4.0


@dataclass(frozen=True)
class Prognosis:
    """E[outcome | x, a] = F(x β + `shift` × the arm's signs); F is tabulated as `values`."""

    coefficients: np.ndarray
    shift: float | np.ndarray
    knots: np.ndarray
    values: np.ndarray

    def index(self, x: np.ndarray) -> np.ndarray:
        return x @ self.coefficients

    @property
    def shifts(self) -> np.ndarray:
        """What each arm adds to the index."""
        return arm_signs(max(np.size(self.shift), 2)) @ np.ravel(self.shift)

    def expected(self, index: np.ndarray) -> Arms:
        """The expected outcome under each arm."""
        return tuple(np.interp(index + shift, self.knots, self.values) for shift in self.shifts)

    def between(self, pair: Pair) -> "Prognosis":
        """As if the two were the only arms."""
        control, treated = self.shifts[list(pair)]
        return replace(
            self, shift=(treated - control) / 2, knots=self.knots - (treated + control) / 2
        )

    def sensitivity(self, index: np.ndarray) -> np.ndarray:
        """|F′|: how far a small push on the index, by treatment or a confounder, moves the mean.

        It is for two arms.
        """
        slope = np.abs(np.gradient(self.values, self.knots))
        shifts = np.array([-0.58, 0.58])[:, None] * self.shift
        return np.interp(index + shifts, self.knots, slope).mean(axis=0)


def fit_linear(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The intercept and slopes of a lightly penalised least-squares fit."""
    design = np.column_stack([np.ones(len(x)), x])
    gram = design.T @ (weight[:, None] * design) + np.diag(_penalties(x))
    return np.linalg.solve(gram, design.T @ (weight * y))


def fit_log_linear(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The intercept and slopes of log E[y | x], by gamma quasi-likelihood, for y ≥ 0."""
    design = np.column_stack([np.ones(len(x)), x])
    scale = np.average(y, weights=weight)

    def derivatives(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        score = np.clip(design @ coefficients, -30, 30)
        ratio = y / scale * np.exp(-score)
        information = design.T @ ((weight * np.maximum(ratio, 0.1))[:, None] * design)
        return -weight @ (ratio + score), (weight * (ratio - 1)) @ design, information

    found = maximise(derivatives, _penalties(x))
    found[0] += np.log(scale)
    return found


def noise_variance(
    residual: np.ndarray, x: np.ndarray, weight: np.ndarray, floor: float
) -> np.ndarray:
    """Var(residual | x) over its mean, log-linear in `x` and at least `floor`."""
    squares = residual**2 / (np.average(residual**2, weights=weight) or 1.0)
    found = fit_log_linear(x, squares + 1e-6, weight)
    return np.maximum(np.exp(found[0] + x @ found[1:]), floor)


def _penalties(x: np.ndarray) -> np.ndarray:
    return np.append(1e-8, np.full(x.shape[1], _PENALTY))


def choose_link(sample: Sample, x: np.ndarray) -> str:
    """Cox for follow-up, logit for two values; else log or identity, whichever fits closer."""
    if sample.estimand.censored:
        return "cox"
    rows = np.flatnonzero(sample.weight)
    y = sample.time[rows]
    if len(np.unique(y)) == 2:
        return "logit"
    if y.min() < 0 or np.ptp(y) == 0:
        return "identity"

    def error(link: str) -> float:
        model = fit_prognosis(sample, x, rows, link, Learners())
        fitted = own_arm(sample.treatment[rows], model.expected(model.index(x[rows])))
        return float(sample.weight[rows] @ np.abs(y - fitted))

    return "log" if error("log") < LOG_LINK_MARGIN * error("identity") else "identity"


def fit_prognosis(
    sample: Sample,
    x: np.ndarray,
    rows: np.ndarray,
    link: str,
    learners: Learners,
    start: WarmStart | None = None,
) -> Prognosis:
    """Fit on `rows` of the sample, whose standardised columns are `x`."""
    design = np.hstack([x[rows], _ARM_SCALE * signs_of(sample.treatment[rows], sample.n_arms)])
    y, weight = sample.time[rows], sample.weight[rows]
    if link == "cox":
        follow_up = sample.single_cause.take(rows)
        cox = learners.cox(design, follow_up, follow_up.event, weight, start)
        intercept, slopes = 0.0, cox.coefficients
    elif link == "logit":
        logistic = fit_logistic(design, (y > y.min()).astype(float), weight, _PENALTY / 2, start)
        intercept, slopes = logistic.intercept, logistic.coefficients
    else:
        found = (fit_log_linear if link == "log" else fit_linear)(design, y, weight)
        intercept, slopes = found[0], found[1:]
    slopes, shift = slopes[: x.shape[1]], _ARM_SCALE * slopes[x.shape[1] :]
    index = x[rows] @ slopes
    margin = np.abs(arm_signs(sample.n_arms) @ shift).max() + (np.ptp(index) / 10 or 1.0)
    knots = np.linspace(index.min() - margin, index.max() + margin, 129)
    if link == "cox":
        curves = np.exp(np.outer(-np.exp(np.clip(knots, -30, 30)), cox.cumulative_hazard))
        values = expected_outcome(curves, follow_up.grid, sample.target)
    elif link == "logit":
        values = y.min() + np.ptp(y) * expit(intercept + knots)
    else:
        values = np.exp(intercept + knots) if link == "log" else intercept + knots
    return Prognosis(slopes, shift, knots, values)
