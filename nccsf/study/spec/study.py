"""The study file: one YAML document that says what is estimated, from which cohort."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from nccsf.cohorts import CohortSpec, Roles
from nccsf.cohorts.sources.events.study_file import completed
from nccsf.cohorts.sources.mimic.inheritance import reconciled
from nccsf.cohorts.units import time_unit, unit_in_name
from nccsf.core.errors import InputError
from nccsf.estimators.registry import (
    METHODS,
    NO_TREATED_POPULATION,
    POPULATIONS,
    cannot_take_arms,
    cannot_take_entry,
)
from nccsf.resources import bundled_root
from nccsf.results.schema import WHOLE_COHORT, KnownChance, main_method
from nccsf.schema import Schema, parse, read_yaml, suggestion
from nccsf.study.spec.parts import (
    ArmLabels,
    Columns,
    Methods,
    NegativeControl,
    Number,
    Privacy,
    Profile,
    Published,
    Split,
    Subgroup,
    Target,
)
from nccsf.study.spec.settings import MethodName, Names, Settings, distinct, listed, one_of, overlay

FORMAT = 1
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}"


def _safe_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            f"{name!r} becomes part of a file name, so it may hold only letters, digits, _ and -."
        )
    return name


def _readable_format(version: Any) -> Any:
    if str(version) != str(FORMAT):
        raise ValueError(f"this nccsf reads format {FORMAT}, not {version!r}. Upgrade nccsf.")
    return version


def _chance_or_column(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(arm): _chance_or_column(it) for arm, it in value.items()}
    if not isinstance(value, str | None) and not (isinstance(value, float) and 0 < value < 1):
        raise ValueError("give the chance of treatment, above 0 and below 1, or its column's name")
    return value


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Time = Annotated[Number, Field(ge=0)]
Name = Annotated[str, AfterValidator(_safe_name)]
PopulationName = Annotated[str, one_of(POPULATIONS, "population")]


class Study(Schema):
    """A study file. Its name is the file's name; ``config/README.md`` explains every key."""

    format: Annotated[int, BeforeValidator(_readable_format)] = FORMAT
    title: str
    question: str = ""
    population: str = ""
    notes: Names = ()
    synthetic: bool = False
    by_default: bool = True
    cohort: CohortSpec
    columns: Columns
    landmarks: Annotated[
        tuple[Time, ...], BeforeValidator(_one_or_more), AfterValidator(distinct)
    ] = ()
    event_free_at: Annotated[Number, Field(gt=0)] | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    arms: ArmLabels = ArmLabels()
    outcome: str = ""
    outcome_unit: str = ""
    higher_is_better: bool | None = None
    time_unit: str = "days"
    unit: str = "patients"
    targets: tuple[Target, ...] = Field(min_length=1)
    splits: dict[Name, Split] = Field(default_factory=lambda: {"main": Split()}, min_length=1)
    main_split: str | None = None
    methods: Methods = Field(("nccsf", "nccsf_moment", "baseline"), min_length=1)
    main_method: MethodName | None = None
    populations: Annotated[
        tuple[PopulationName, ...], BeforeValidator(listed), AfterValidator(distinct)
    ] = ()
    propensity: Annotated[KnownChance, BeforeValidator(_chance_or_column)] = None
    settings: Settings = Settings()
    subgroups: dict[Name, Subgroup] = Field(default_factory=dict)
    profiles: dict[str, Profile] = Field(default_factory=dict)
    randomised: bool = False
    post_treatment: Names = ()
    negative_control_outcomes: Annotated[tuple[NegativeControl, ...], BeforeValidator(listed)] = ()
    published: tuple[Published, ...] = ()
    companion: Name | None = None
    privacy: Privacy = Privacy()

    @property
    def main(self) -> str:
        """The name of the main split: `main_split`, else the first."""
        return self.main_split or next(iter(self.splits))

    @property
    def leading_method(self) -> str:
        """`main_method`, else the moment estimator if it is fitted, else the first method."""
        return main_method(self.main_method, self.methods_for(self.targets[0]))

    def methods_for(self, target: Target) -> tuple[str, ...]:
        """The methods that are asked for `target` and can estimate it."""
        asked = (name for name in self.methods if name in (target.methods or self.methods))
        return tuple(name for name in asked if target.target in METHODS[name].targets)

    def unfit_method(self) -> str | None:
        """Why a method has no place in the study, if one has none."""
        for name in self.methods:
            # The report opens with the main method's estimate of the first target.
            targets = self.targets[:1] if name == self.main_method else self.targets
            if not any(target.target in METHODS[name].targets for target in targets):
                return cannot_estimate(name, targets[0])
            if self.columns.entry and not self.in_trials and not METHODS[name].delayed_entry:
                return cannot_take_entry(name)
            if self.cohort.reference is not None and not METHODS[name].several_arms:
                return f"{cannot_take_arms(name)} For two, give treated and control, not reference."
        return None

    @property
    def in_trials(self) -> bool:
        """Whether landmark trials are asked for. In those, everyone is followed from the start."""
        return bool(self.landmarks or self.columns.treatment_time)

    @property
    def roles(self) -> Roles:
        columns = self.columns
        competing = (t.event or columns.event for t in self.targets if t.kind.competing)
        return Roles(
            treatment=columns.treatment,
            time=columns.time,
            event=columns.event,
            clusters=columns.cluster,
            weights=columns.weight,
            propensity=self.propensity if isinstance(self.propensity, str) else None,
            ids=columns.id,
            statuses=tuple(sorted({target.event for target in self.targets if target.event})),
            competing=tuple(sorted(set(filter(None, competing)))),
            causes=tuple(sorted({str(t.cause) for t in self.targets if t.cause is not None})),
            negative_controls=tuple((it.time, it.event) for it in self.negative_control_outcomes),
            entry=columns.entry,
            treatment_time=columns.treatment_time,
            landmarks=self.landmarks,
            event_free_at=self.event_free_at,
            chances=chance_columns(self.propensity),
        )

    @property
    def direction(self) -> bool | None:
        """Whether more time free of the event, or a higher outcome, is better; None if unsaid.

        `higher_is_better` speaks of the first target, which may count the event itself.
        """
        if self.higher_is_better is not None:
            return self.higher_is_better != (self.targets[0].kind.benefit < 0)
        if self.columns.event:
            return True
        adverse = self.targets[0].adverse
        return None if adverse is None else adverse == 0

    def variables(self, split: str) -> tuple[str, ...]:
        """Every variable that a split uses, in the order of ``columns.variables``."""
        return tuple(v for v in self.columns.variables if v not in self.splits[split].exclude)

    def covariates(self, split: str) -> tuple[str, ...]:
        return tuple(v for v in self.columns.variables if v not in self.splits[split].named)

    def target_of(self, figure: Published) -> Target | None:
        """The first target that a published figure's `target`, `horizon` and `cause` match."""
        keys = ("target", "horizon", "cause")
        for target in self.targets:
            if all(getattr(figure, key) in (None, getattr(target, key)) for key in keys):
                return target
        return None

    @model_validator(mode="before")
    @classmethod
    def _with_what_events_imply(cls, given: Any) -> Any:
        return completed(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _targets_fit_the_columns(self) -> Self:
        distinct(tuple(target.name.casefold() for target in self.targets))
        for target in self.targets:
            if not target.kind.censored and self.columns.event:
                raise ValueError(f"{target.name} is uncensored, so columns.event must be left out")
            if target.kind.censored and not self.columns.event:
                raise ValueError(f"the target {target.target} needs columns.event")
        roles = self.roles
        taken = [roles.time, roles.treatment, roles.weights, *self.columns.variables]
        for name in roles.statuses:
            if name in taken:
                raise ValueError(f"targets: the event {name!r} has another role in columns")
        for name in filter(None, (roles.propensity, *roles.chances)):
            if name in (*taken, *roles.events):
                raise ValueError(f"propensity: {name!r} has another role in columns")
        return self

    @model_validator(mode="after")
    def _several_arms_fit_the_study(self) -> Self:
        if self.cohort.reference is None:
            if isinstance(self.propensity, dict):
                raise ValueError("propensity: chances by arm go with cohort.reference")
            return self
        if "treated" in self.populations:
            raise ValueError(f"populations: {NO_TREATED_POPULATION}")
        for key, given in {
            "landmarks or treatment_time": self.in_trials,
            "published": self.published,
            "arms": self.arms.treated or self.arms.control,
        }.items():
            if given:
                raise ValueError(f"{key} is for two arms, and does not go with reference")
        return self

    @model_validator(mode="after")
    def _time_zero_fits_the_study(self) -> Self:
        if (self.columns.entry or self.in_trials) and not self.columns.event:
            raise ValueError("entry, treatment_time and landmarks are for a censored outcome")
        if self.in_trials and (self.randomised or self.propensity is not None):
            raise ValueError(
                "who starts by a landmark is not randomised: leave out randomised and propensity, "
                "or compare the arms as assigned, without landmarks"
            )
        if at := self.event_free_at:
            if self.in_trials or not self.columns.entry:
                raise ValueError("event_free_at goes with columns.entry, and not with landmarks")
            if any(at >= (target.horizon or 0) for target in self.targets):
                raise ValueError("event_free_at must come before every horizon, on the same scale")
        return self

    @model_validator(mode="after")
    def _negative_controls_stand_apart(self) -> Self:
        key, roles = "negative_control_outcomes", self.roles
        events = distinct(tuple(event for _, event in roles.negative_controls))
        taken = {name.casefold() for name in (*roles.named().values(), *self.columns.variables)}
        clashes = [name for name in (*events, *roles.control_columns) if name.casefold() in taken]
        for name in clashes or [time for time, _ in roles.negative_controls if time in events]:
            raise ValueError(f"{key}: column {name!r} has another role")
        cure = "Give it its own, as TIME:EVENT:HORIZON"
        for time in (
            it.time for it in self.negative_control_outcomes if it.time and not it.horizon
        ):
            if self.targets[0].horizon is None:
                raise ValueError(f"{key}: the first target has no horizon for {time!r}. {cure}")
            own, main = unit_in_name(time), time_unit(self.cohort, roles.time)
            if own and main and own != main:
                raise ValueError(f"{key}: {time!r} is in {own}, and the horizon in {main}. {cure}")
        return self

    @model_validator(mode="after")
    def _methods_fit_the_targets(self) -> Self:
        for position, target in enumerate(self.targets):
            key = f"targets.{position}"
            _require(key, target.methods, self.methods, "methods")
            _require(key, target.splits, self.splits, "splits")
            if target.splits and self.main not in target.splits:
                raise ValueError(f"{key}: splits must include the main split, {self.main}")
        if reason := self.unfit_method():
            raise ValueError(f"methods: {reason}")
        if self.main_method not in (None, *self.methods_for(self.targets[0])):
            _require("main_method", [self.main_method], self.methods, "methods")
            raise ValueError("targets.0: methods must include main_method")
        return self

    @model_validator(mode="after")
    def _names_refer_to_something(self) -> Self:
        variables = self.columns.variables
        _require("main_split", [self.main], self.splits, "splits")
        _require("main_method", filter(None, [self.main_method]), self.methods, "methods")
        distinct(tuple(name.casefold() for name in self.splits))
        for name, split in self.splits.items():
            _require(f"splits.{name}", split.named, variables, "columns.variables")
            events = self.cohort.events
            if not self.variables(name) and not (events and events.all_codes):
                raise ValueError(f"splits.{name} excludes every variable")
        _require("post_treatment", self.post_treatment, variables, "columns.variables")
        _require("profiles", self.profiles, variables, "columns.variables")
        if WHOLE_COHORT in self.subgroups:
            raise ValueError(f"subgroups: the name {WHOLE_COHORT!r} means the whole cohort")
        for name, subgroup in self.subgroups.items():
            later = self.columns.time, self.columns.treatment, self.columns.treatment_time
            if subgroup.column in (*later, *self.roles.events):
                raise ValueError(f"subgroups.{name} must be defined by a baseline column")
            # The report has one label a name, so the variable would be shown under this one.
            if name in variables and subgroup.label not in (None, self.labels.get(name)):
                raise ValueError(f"subgroups.{name} has a variable's name; give it another")
        return self

    @model_validator(mode="after")
    def _published_figures_have_a_place(self) -> Self:
        for position, figure in enumerate(self.published):
            key = f"published.{position}"
            _require(key, [figure.split or self.main], self.splits, "splits")
            _require(key, [figure.subgroup], [WHOLE_COHORT, *self.subgroups], "subgroups")
            _require(key, [figure.profile] if figure.profile else [], self.profiles, "profiles")
            if (figure.profile is None) != (figure.at is None):
                raise ValueError(f"{key}: profile and at go together")
            if self.target_of(figure) is None:
                raise ValueError(f"{key}: its target and horizon are not among targets")
        return self


def chance_columns(propensity: KnownChance) -> tuple[str, ...]:
    """The columns that a propensity names for single arms."""
    by_arm = propensity.values() if isinstance(propensity, dict) else ()
    return tuple(dict.fromkeys(it for it in by_arm if isinstance(it, str)))


def cannot_estimate(method: str, target: Target) -> str:
    able = [name for name, record in METHODS.items() if target.target in record.targets]
    return f"{method} cannot estimate {target.target}. Those that can are {', '.join(able)}."


def _require(key: str, names: Any, known: Any, where: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{key}: {name!r} is not in {where}.{suggestion(name, known)}")


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read and validate a study file, with whatever it `extends`."""
    return parse(Study, _extended(Path(path), ()), Path(path))


def _extended(path: Path, children: tuple[Path, ...]) -> Any:
    content = read_yaml(path)
    if not isinstance(content, dict) or "extends" not in content:
        return content
    name, children = content.pop("extends"), (*children, path.resolve())
    for folder in (path.parent, bundled_root() / "config" / "studies"):
        parent = folder / f"{name}.yaml"
        if parent.is_file() and parent.resolve() not in children:
            base = _extended(parent, children)
            if not isinstance(base, dict):
                raise InputError(f"{path}: extends: {parent} is not a study file.")
            # Whether a study runs unasked is its own decision.
            return reconciled(overlay(base, {"by_default": None} | content), content)
    raise InputError(
        f"{path}: extends: {name!r} must name another study, beside this one or bundled, that "
        "does not extend this one."
    )


def study_yaml(study: Study) -> str:
    """The text of a study file that reads back as `study`."""
    given = study.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    # Written out, these would go stale unseen when someone edits the design that they follow from.
    implied = ("columns", "negative_control_outcomes", "outcome", "labels")
    for key in implied if study.cohort.events else ():
        rest = {name: it for name, it in given.items() if name != key}
        given = rest if Study.model_validate(rest) == study else given
    return yaml.safe_dump({"format": FORMAT} | given, sort_keys=False, allow_unicode=True)
