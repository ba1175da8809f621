"""How much computing a study gets, and the parameters of its estimators."""

import json
from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from nccsf.estimators.registry import METHODS
from nccsf.schema import Schema, suggestion


def one_of(known: Collection[str], kind: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            hint = suggestion(name, known) or f" The {kind}s are {', '.join(known)}."
            raise ValueError(f"there is no {kind} {name!r}.{hint}")
        return name

    return AfterValidator(check)


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for position, name in enumerate(names):
        if name in names[:position]:
            raise ValueError(f"{name!r} is listed twice")
    return names


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _typed(value: Any) -> Any:
    """Snakemake's ``--config`` hands over everything inside braces as text."""
    try:
        return json.loads(value.lower()) if isinstance(value, str) else value
    except ValueError:
        return value


Parameter = Annotated[bool | int | float | str, BeforeValidator(_typed)]
MethodName = Annotated[str, one_of(METHODS, "method")]
Names = Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(distinct)]
PositiveInteger = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
Whole = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]


class EstimatorSettings(Schema):
    """Parameters for every method that has them; one left out keeps the method's own default."""

    min_samples_leaf: PositiveInteger | None = None
    n_folds: Annotated[PositiveInteger, Field(ge=2)] | None = None
    n_repeats: PositiveInteger | None = None
    nuisance_trees: PositiveInteger | None = None
    censoring: Literal["conditional", "marginal"] | None = None
    final_features: Literal["all", "observed", "covariates"] | None = None
    propensity_clip: float | None = Field(default=None, ge=0, lt=0.5)
    outcome_clip: float | None = Field(default=None, ge=0, lt=0.5)
    censoring_floor: float | None = Field(default=None, ge=0, lt=1)


class Settings(Schema):
    """The keys that a preset, a study's ``settings`` and the config share, in rising priority."""

    trees: PositiveInteger | None = None
    replicates: Whole | None = None
    bootstrap_trees: PositiveInteger | None = None
    bootstrap_nuisance_trees: PositiveInteger | None = None
    chunk_size: PositiveInteger | None = None
    batch_fits: bool | None = None
    seed: Whole | None = None
    bootstrap_seed: Whole | None = None
    engine: Literal["native", "econml"] | None = None
    estimator: EstimatorSettings = EstimatorSettings()
    per_method: dict[MethodName, dict[str, Parameter]] = Field(default_factory=dict)


DEFAULTS = Settings(
    trees=2000,
    replicates=200,
    chunk_size=10,
    seed=42,
    bootstrap_seed=2026,
    engine="native",
)


def layered(*layers: Settings) -> Settings:
    """Each layer's keys over those of the layers before it."""
    merged: dict[str, Any] = {}
    for layer in layers:
        given = layer.model_dump(include=set(Settings.model_fields), exclude_none=True)
        if layer.estimator.n_repeats:
            # The presets choose it by method, which must not outrank a user's number for all.
            for parameters in merged.get("per_method", {}).values():
                parameters.pop("n_repeats", None)
        merged = overlay(merged, given)
    return Settings.model_validate(merged)


def overlay(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key, anything else replaces, and None removes the key."""
    merged = dict(below)
    for key, value in above.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = overlay(merged[key], value)
        else:
            merged[key] = value
    return merged
