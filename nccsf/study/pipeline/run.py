"""One invocation of the workflow: its validated config, its studies, and where their files go."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from nccsf.core.errors import InputError
from nccsf.results.schema import WORK
from nccsf.schema import suggestion
from nccsf.study.pipeline.hashing import PACKAGE, files_hash, state, versions
from nccsf.study.pipeline.plan import Plan, on_a_cluster
from nccsf.study.spec.config import (
    Config,
    check_parameters,
    config_files,
    read_config,
    read_preset,
    resolved,
)
from nccsf.study.spec.study import NAME_PATTERN, read_study

_RESERVED = ("simulation",)


@dataclass(frozen=True)
class Run:
    """`plans` are the studies that run; `left_out` says of the others why they do not."""

    config: Config
    plans: dict[str, Plan]
    left_out: dict[str, str]

    def folder(self, study: str) -> Path:
        return self.config.results_dir / study

    def companion(self, study: str) -> str | None:
        other = self.plans[study].study.companion
        return other if other in self.plans and other != study else None

    def loading(self, database: str) -> Plan:
        """The first study whose database has this name, less its suffix."""
        plans = (self.plans[study] for study in self.order)
        return next(plan for plan in plans if plan.database.stem == database)

    @cached_property
    def order(self) -> list[str]:
        """The studies with the fewest refits come first, so that one is finished early."""

        def refits(study: str) -> int:
            plan = self.plans[study]
            return len(plan.refits) * (plan.study.settings.replicates or 0)

        return sorted(self.plans, key=refits)

    @property
    def listed(self) -> list[str]:
        """The studies in the index: this run's, and those that earlier runs finished."""
        reports = self.config.results_dir.glob("*/report.html")
        earlier = {p.parent.name for p in reports if p.with_name("study.json").is_file()}
        return sorted((earlier | set(self.plans)) - set(self.left_out))

    def stamp(self, job: str, job_state: str) -> Path:
        """The file that carries the state of a job whose outputs have names fixed for users."""
        return self.config.results_dir / WORK / "_stamps" / job / job_state

    def summary_stamp(self, study: str) -> Path:
        task, unused = self.plans[study].summary.model_dump_json(), ("nccsf.data", "nccsf.forest")
        summary = state(task, code=["nccsf.study.steps.summarise"], without=unused)
        return self.stamp(f"summarise.{study}", summary)

    @cached_property
    def report_stamp(self) -> Path:
        """Templates and styles count as much as modules do."""
        files = (path for path in (PACKAGE / "report").rglob("*") if path.is_file())
        sources = files_hash(sorted(path for path in files if "__pycache__" not in path.parts))
        code = ["nccsf.report.render"]
        libraries = versions("matplotlib", "python-docx")
        return self.stamp("study_report", state(sources, libraries, code=code))

    @cached_property
    def index_stamp(self) -> Path:
        simulated = (self.folder("simulation") / "report.html").exists()
        inputs = self.listed, self.left_out, simulated, self.report_stamp.name
        return self.stamp("index", state(*inputs))


def plan_run(
    content: Mapping[str, Any],
    root: Path,
    look_for_data: bool = True,
    local_cores: Callable[[], int | None] = on_a_cluster,
) -> Run:
    """Validate the config and every study that it selects, and plan those that have their data.

    `root` holds the workflow. Studies and presets under the working directory come first.
    """
    config = read_config(content)
    check_parameters(config, "config")
    preset = read_preset(config.preset, Path(), root)
    plans, left_out, splits = {}, {}, set()
    for name, path in _study_files(config, root).items():
        study = read_study(path)
        if config.studies is None and not study.by_default:
            continue
        check_parameters(study.settings, f"{path}: settings")
        splits |= set(study.splits)
        study = resolved(name, study, preset, config)
        plan = Plan(
            name, study, config.preset, config.data_dir, config.results_dir / WORK, local_cores
        )
        reason = plan.obstacle(look_for_data)
        if reason and config.studies is not None:
            raise InputError(f"The study {name} cannot run. {reason}")
        if reason:
            left_out[name] = reason
        else:
            plans[name] = plan
    for split in config.splits or ():
        if split not in splits:
            hint = suggestion(split, splits)
            raise InputError(f"config: splits: no selected study has a split {split!r}.{hint}")
    return Run(config, plans, left_out)


def _study_files(config: Config, root: Path) -> dict[str, Path]:
    known = config_files("studies", Path(), root)
    files: dict[str, Path] = {}
    for entry in known if config.studies is None else config.studies:
        if entry not in known and not entry.endswith((".yaml", ".yml")):
            hint = suggestion(entry, known) or f" The studies are {', '.join(known)}."
            raise InputError(f"config: studies: there is no study {entry!r}.{hint}")
        path = known.get(entry) or Path(entry)
        name = path.stem
        if not re.fullmatch(NAME_PATTERN, name) or name in _RESERVED:
            raise InputError(
                f"Rename {path}: a study is named after its file, with letters, digits, _ and - "
                f"only, and not {', '.join(_RESERVED)}."
            )
        if files.setdefault(name, path) != path:
            raise InputError(f"config: studies: {path} and {files[name]} have the same name.")
    return files
