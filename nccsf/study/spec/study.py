"""The study file: one YAML document that says what is estimated, from which cohort."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from nccsf import targets
from nccsf.cohorts import CohortSpec
from nccsf.cohorts.mimic.inheritance import reconciled
from nccsf.errors import InputError
from nccsf.estimators.registry import METHODS
from nccsf.resources import bundled_root
from nccsf.results.schema import WHOLE_COHORT, main_method
from nccsf.schema import Schema, parse, read_yaml, suggestion
from nccsf.study.spec.settings import MethodName, Names, Settings, Whole, distinct, one_of, overlay

FORMAT = 1
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}"
MAX_PROFILE_POINTS = 1000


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


Name = Annotated[str, AfterValidator(_safe_name)]
Number = Annotated[float, Field(allow_inf_nan=False)]
TargetName = Annotated[str, one_of(targets.TARGETS, "target")]


class Columns(Schema):
    """The cohort's columns by role. Whatever of `variables` a split does not name is a covariate.

    `time` is the follow-up time, or the outcome itself for the target ``mean``.
    """

    time: str
    event: str | None = None
    treatment: str
    variables: Names = Field(min_length=1)
    cluster: str | None = None
    weight: str | None = None
    id: Names = ()

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        roles = dict.fromkeys(self.variables, "variables")
        for role in ("time", "event", "treatment", "weight"):
            column = getattr(self, role)
            if column is not None and roles.setdefault(column, role) != role:
                raise ValueError(f"column {column!r} is both {role} and {roles[column]}")
        return self


class Arms(Schema):
    """Names for the report; by default the data's own."""

    treated: str = ""
    control: str = ""


class Target(Schema):
    """What is averaged. `adverse` is the value of a binary outcome that counts as the event."""

    target: TargetName
    horizon: Annotated[Number, Field(gt=0)] | None = None
    adverse: Literal[0, 1] | None = None

    @model_validator(mode="after")
    def _keys_fit_the_target(self) -> Self:
        if not self.kind.censored and self.horizon is not None:
            raise ValueError(f"the target {self.target} is uncensored and takes no horizon")
        if self.kind.censored and self.horizon is None:
            raise ValueError(f"the target {self.target} needs a horizon")
        if self.kind.censored and self.adverse is not None:
            raise ValueError("adverse is only for a binary outcome, with the target mean")
        return self

    @property
    def kind(self) -> targets.Target:
        return targets.TARGETS[self.target]

    @property
    def name(self) -> str:
        """As in file names: ``rmst_1000``, ``mean``."""
        return self.target if self.horizon is None else f"{self.target}_{self.horizon:.12g}"


class Split(Schema):
    """One assignment of variables to proxy roles; those in `exclude` are left out altogether."""

    outcome_proxies: Names = ()
    treatment_proxies: Names = ()
    exclude: Names = ()
    label: str | None = None

    @property
    def named(self) -> tuple[str, ...]:
        return self.outcome_proxies + self.treatment_proxies + self.exclude

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        distinct(self.named)
        return self


class Subgroup(Schema):
    """The rows whose `column` equals a value, or lies in [`at_least`, `below`)."""

    column: str
    equals: bool | int | float | str | None = None
    at_least: Number | None = None
    below: Number | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.equals is None) == (self.at_least is None and self.below is None):
            raise ValueError("give either equals, or at_least and/or below")
        return self


class Profile(Schema):
    """The grid over which one variable moves while the others stay at their medians."""

    start: Number
    stop: Number
    step: Annotated[Number, Field(gt=0)] = 1

    @model_validator(mode="after")
    def _grid_is_usable(self) -> Self:
        if not 1 <= (self.stop - self.start) / self.step < MAX_PROFILE_POINTS:
            raise ValueError(f"start, stop and step must give 2 to {MAX_PROFILE_POINTS} points")
        return self

    @property
    def grid(self) -> list[float]:
        count = int((self.stop - self.start) / self.step + 1e-9) + 1
        return [float(f"{self.start + self.step * point:.12g}") for point in range(count)]


class Published(Schema):
    """A figure from the literature, and which of our estimates stands beside it.

    Without `method` it stands by the main method. With `profile` it is the effect at the value
    `at` of that variable, or at its peak. With `reference` it is a subgroup's difference from
    the cohort.
    """

    label: str
    source: str
    estimate: Number
    std_error: Number | None = None
    lower: Number | None = None
    upper: Number | None = None
    e_value: Number | None = None
    n: Whole | None = None
    method: MethodName | None = None
    split: str | None = None
    target: TargetName | None = None
    horizon: Number | None = None
    subgroup: str = WHOLE_COHORT
    reference: Literal["all"] | None = None
    summary: Literal["mean_prediction", "doubly_robust"] = "mean_prediction"
    profile: str | None = None
    at: Number | Literal["peak"] | None = None


class Privacy(Schema):
    """Counts from 1 to `suppress_up_to` are hidden in every table and figure; 0 hides none."""

    suppress_up_to: Whole = 10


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
    labels: dict[str, str] = Field(default_factory=dict)
    arms: Arms = Arms()
    outcome: str = ""
    outcome_unit: str = ""
    higher_is_better: bool | None = None
    time_unit: str = "days"
    unit: str = "patients"
    targets: tuple[Target, ...] = Field(min_length=1)
    splits: dict[Name, Split] = Field(default_factory=lambda: {"main": Split()}, min_length=1)
    main_split: str | None = None
    methods: Annotated[tuple[MethodName, ...], AfterValidator(distinct)] = Field(
        ("nccsf", "nccsf_moment", "baseline"), min_length=1
    )
    main_method: MethodName | None = None
    settings: Settings = Settings()
    subgroups: dict[Name, Subgroup] = Field(default_factory=dict)
    profiles: dict[str, Profile] = Field(default_factory=dict)
    randomised: bool = False
    post_treatment: Names = ()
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
        able = [name for name in self.methods if self.targets[0].target in METHODS[name].targets]
        return main_method(self.main_method, able)

    def variables(self, split: str) -> tuple[str, ...]:
        """Every variable that a split uses, in the order of ``columns.variables``."""
        return tuple(v for v in self.columns.variables if v not in self.splits[split].exclude)

    def covariates(self, split: str) -> tuple[str, ...]:
        return tuple(v for v in self.columns.variables if v not in self.splits[split].named)

    def target_of(self, figure: Published) -> Target | None:
        """The first target that a published figure's `target` and `horizon` match."""
        for target in self.targets:
            if figure.target in (None, target.target) and figure.horizon in (None, target.horizon):
                return target
        return None

    @model_validator(mode="after")
    def _targets_fit_the_columns(self) -> Self:
        distinct(tuple(target.name for target in self.targets))
        for target in self.targets:
            if not target.kind.censored and self.columns.event:
                raise ValueError(f"{target.name} is uncensored, so columns.event must be left out")
            if target.kind.censored and not self.columns.event:
                raise ValueError(f"the target {target.target} needs columns.event")
        return self

    @model_validator(mode="after")
    def _names_refer_to_something(self) -> Self:
        variables = self.columns.variables
        _require("main_split", [self.main], self.splits, "splits")
        _require("main_method", filter(None, [self.main_method]), self.methods, "methods")
        distinct(tuple(name.casefold() for name in self.splits))
        for name, split in self.splits.items():
            _require(f"splits.{name}", split.named, variables, "columns.variables")
            if not self.variables(name):
                raise ValueError(f"splits.{name} excludes every variable")
        _require("post_treatment", self.post_treatment, variables, "columns.variables")
        _require("profiles", self.profiles, variables, "columns.variables")
        if WHOLE_COHORT in self.subgroups:
            raise ValueError(f"subgroups: the name {WHOLE_COHORT!r} means the whole cohort")
        for name, subgroup in self.subgroups.items():
            if subgroup.column in (self.columns.time, self.columns.event, self.columns.treatment):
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
    return yaml.safe_dump({"format": FORMAT} | given, sort_keys=False, allow_unicode=True)
