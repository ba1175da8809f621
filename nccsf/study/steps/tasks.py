"""What each step is told: only what its result depends on, so that its hash can name it."""

from pathlib import Path

from nccsf.cohorts import CohortSpec, Roles
from nccsf.results.schema import KnownChance
from nccsf.schema import Schema
from nccsf.study.spec.parts import Columns, NegativeControl, Profile, Subgroup, Target
from nccsf.study.spec.settings import Parameter
from nccsf.study.spec.study import Study


class LoadTask(Schema):
    cohort: CohortSpec
    data_dir: Path


class ExtractTask(Schema):
    """`extra` names the columns that only define subgroups."""

    cohort: CohortSpec
    columns: Columns
    roles: Roles
    extra: tuple[str, ...]


class Fit(Schema):
    """One method on one target, with the variables in the roles that it is given.

    Fits of the `main_split` give curves too, and of those the `main` method's give every extra.
    `split` tells apart the fits of one job. A method that ignores the roles has a name for all the
    splits with the same variables.
    """

    method: str
    target: Target
    covariates: tuple[str, ...]
    outcome_proxies: tuple[str, ...] = ()
    treatment_proxies: tuple[str, ...] = ()
    parameters: dict[str, Parameter]
    main_split: bool = False
    main: bool = False
    negative_controls: tuple[NegativeControl, ...] = ()
    split: str = ""

    @property
    def name(self) -> str:
        return f"{self.method}.{self.target.name}"

    @property
    def prefix(self) -> str:
        """What stands before the name of each of its results in a job's files."""
        return f"{self.split}/" if self.split else ""

    @property
    def title(self) -> str:
        within = "" if self.split[:1] in ("", "_") else f" in the split {self.split}"
        return f"{self.method} for {self.target.name}{within}"

    @property
    def variables(self) -> tuple[str, ...]:
        return self.covariates + self.outcome_proxies + self.treatment_proxies


class Batch(Schema):
    """The fits of one job."""

    fits: tuple[Fit, ...]
    columns: Columns
    subgroups: dict[str, Subgroup]
    profiles: dict[str, Profile]
    propensity: KnownChance = None


class FitTask(Batch):
    randomised: bool
    post_treatment: tuple[str, ...]
    populations: tuple[str, ...] = ()
    higher_is_better: bool | None = None


class BootstrapTask(Batch):
    seed: int


class Placement(Schema):
    """Where the results of a split's fit are; several splits may share one."""

    split: str
    fit: Fit
    results: Path
    chunks: tuple[Path, ...]


class SummaryTask(Schema):
    name: str
    study: Study
    preset: str
    cohort: Path
    placements: tuple[Placement, ...]
