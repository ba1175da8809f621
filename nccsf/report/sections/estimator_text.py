"""How the main method was fitted, in sentences for a paper's methods section."""

from collections.abc import Iterator
from typing import Any

from nccsf.core.words import counted, listed
from nccsf.estimators.registry import METHODS
from nccsf.report.cautions import FEW_TREES
from nccsf.report.effects import Effects
from nccsf.report.methods import PUBLISHED_ALGORITHM, method_label
from nccsf.report.references import cite

_FINAL_FEATURES = {
    "all": "the covariates, the proxies and the nuisance models' predictions",
    "observed": "the covariates and the proxies",
    "covariates": "the covariates alone",
}
_WITH_STRAIGHT_MODELS = (PUBLISHED_ALGORITHM, "baseline")


def fitting(main: Effects) -> Iterator[str]:
    study, method = main.study, main.main_method
    settings = study.settings | study.method_settings.get(method, {})
    settings = {name: value for name, value in settings.items() if value is not None}
    # Results from before this setting existed had no winsorising, splines or gap patterns.
    current = "n_repeats" in settings
    if method == "nccsf_moment" and main.uses_proxies:
        yield from _bridges(main, current)
    yield from _nuisances(main, settings, current)
    if method not in METHODS or METHODS[method].per_patient:
        yield from _forest(method, settings)
    if settings.get("engine", "native") != "native":
        yield f"Forests were grown by {settings['engine']}."
    if "random_state" in settings:
        yield f"The seed was {settings['random_state']}."
    if any(study.method_settings.values()):
        yield "The other methods' settings are in study.json."


def _bridges(main: Effects, current: bool) -> Iterator[str]:
    yield (
        f"{method_label(main.main_method)} corrected regressions of the outcome and of treatment "
        "along the directions that the two kinds of proxy share, to solve the moment equations of "
        f"the two bridge functions{cite('bridges')}. The weaker a direction, the more its "
        "correction was shrunk."
    )
    if current:
        yield "The correction varied with arm and covariates as far as the data supported that."
    if len(main.results.rows("diagnostics", split=main.main_split, check="proxy_strata")):
        yield "Where the proxies were found to be weaker in a group, it was solved for apart."
    if len(main.results.rows("diagnostics", split=main.main_split, check="missing_proxies")):
        yield (
            f"That a proxy was missing served as a covariate, and {main.study.unit} were corrected "
            "with the proxies that they had. Any without a usable outcome proxy were assumed to be "
            "as confounded as those with the same covariates who had one."
        )


def _nuisances(main: Effects, settings: dict[str, Any], current: bool) -> Iterator[str]:
    study, repeats = main.study, settings.get("n_repeats", 1)
    if "n_folds" in settings:
        folds = f"{settings['n_folds']} folds{cite('cross_fitting')}"
        yield f"Nuisance models were cross-fitted in {folds}."
    if repeats > 1:
        yield (
            f"Estimates are the mean over {repeats} draws of the folds, and their intervals "
            "include the spread between draws."
        )
    if current:
        yield (
            "Before each linear model, a covariate's far tails were pulled in, and its missing "
            "values were filled with the mean and flagged."
        )
    if isinstance(study.propensity, str):
        yield f"The probability of treatment was known, from {study.label(study.propensity)}."
    elif isinstance(study.propensity, dict):
        each = (f"{it:g}" if isinstance(it, float) else it for it in study.propensity.values())
        chances = listed(f"{it} for {arm}" for arm, it in zip(study.propensity, each, strict=True))
        yield f"The probability of each arm was known: {chances}."
    elif study.propensity and study.arms:
        yield "The arms were known to be equally probable."
    elif study.propensity is not None:
        yield f"The probability of treatment was known to be {study.propensity:g}."
    elif clip := settings.get("propensity_clip"):
        yield f"Probabilities of treatment were clipped to between {clip:g} and {1 - clip:g}."
    if main.kind.censored and ("censoring" in settings or current):
        yield from _censoring(main, settings, current)


def _censoring(main: Effects, settings: dict[str, Any], current: bool) -> Iterator[str]:
    marginal, floor = settings.get("censoring") == "marginal", settings.get("censoring_floor")
    model = "one Kaplan–Meier curve" if marginal else "a Cox model"
    yield f"Censoring was modelled by {model}."
    if floor:
        yield f"The probability of remaining uncensored was floored at {floor:g}."
    if main.kind.competing:
        yield "Each cause had its own Cox model; a competing event was not treated as censoring."
    if current and main.main_method not in _WITH_STRAIGHT_MODELS:
        yield (
            "Cox models gained non-linear terms and interactions where those lowered the held-out "
            "loss, and intervals count the event model's error wherever the estimate leans on it."
        )


def _forest(method: str, settings: dict[str, Any]) -> Iterator[str]:
    if trees := settings.get("n_estimators"):
        leaves = settings.get("min_samples_leaf")
        yield (
            f"For individual effects, {method_label(method)} grew {counted(trees, 'tree')}"
            + cite("forests") * (method in (*_WITH_STRAIGHT_MODELS, "nccsf_moment", "csf"))
            + (f" with a minimum leaf size of {leaves}" if leaves else "")
            + ("; that is too few trees for a final analysis." if trees < FEW_TREES else ".")
        )
    if method == PUBLISHED_ALGORITHM and settings.get("final_features") in _FINAL_FEATURES:
        yield f"The final forest split on {_FINAL_FEATURES[settings['final_features']]}."
    if method in _WITH_STRAIGHT_MODELS and (clip := settings.get("outcome_clip")):
        yield f"Extreme outcomes and residuals were clipped, by at most {100 * clip:g}% a tail."
