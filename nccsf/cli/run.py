"""Running a study from the command line, and leaving beside it the file that repeats the run."""

import re
import shlex
from pathlib import Path

from nccsf import machine
from nccsf.cli.overview import check_propensity, check_proxies, labelled, overview
from nccsf.cohorts import Cohort
from nccsf.core.errors import InputError
from nccsf.files import write_text
from nccsf.results.paper import MANUSCRIPT
from nccsf.study import Study, run_study, study_yaml
from nccsf.study.pipeline.plan import Plan
from nccsf.study.pipeline.scratch import scratch_folder
from nccsf.study.spec.config import (
    Config,
    check_parameters,
    default_data_dir,
    read_preset,
    resolved,
)
from nccsf.study.spec.study import NAME_PATTERN
from nccsf.study.steps.extract import reviewed_cohort
from nccsf.study.steps.load import load_database

_FIRST_LINE = "# Written by nccsf, which replaces it with the results beside it."
_MEMORY_MB = 4000
_NO_CAP = 1_000_000


def check_destination(
    out: Path, name: str, threads: int | None, origin: Path | None = None
) -> None:
    """Refuse, before any work, what would fail or do harm at its end."""
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"A study's name may hold only letters, digits, _ and -; got {name!r}.")
    if threads is not None and threads < 1:
        raise InputError("--threads must be at least 1.")
    record = out / f"{name}.yaml"
    if record.exists() and not _is_origin(record, origin):
        ours = record.is_file() and record.read_bytes().startswith(_FIRST_LINE.encode())
        if not ours:
            raise InputError(
                f"{record} was not written by nccsf and would be replaced. Choose another --out."
            )


def check_plan(study: Study, name: str, preset: str, work: Path = Path()) -> Plan:
    """The study's jobs, if it can run at all; a dry run refuses what the run would."""
    check_parameters(study.settings, f"{name}: settings")
    study = resolved(name, study, read_preset(preset, Path()), Config())
    plan = Plan(name, study, preset, Path(default_data_dir()), work)
    if reason := plan.obstacle():
        raise InputError(reason)
    return plan


def print_omissions(plan: Plan) -> None:
    """For a dry run; a real one prints them as it starts."""
    for omission in plan.omissions:
        print(f"Note: {omission}")


def cohort_of_study(study: Study, name: str, preset: str, threads: int | None = None) -> Cohort:
    """From the steps that a run takes, with nothing kept."""
    threads = threads or machine.cores()
    with scratch_folder() as scratch:
        plan = check_plan(study, name, preset, scratch)
        load_database(plan.load, plan.database, threads, _MEMORY_MB)
        return reviewed_cohort(plan.extract, plan.database, threads, _MEMORY_MB)


def preview(study: Study, name: str, preset: str, threads: int | None = None) -> str:
    """What a study file makes of its cohort."""
    cohort = cohort_of_study(study, name, preset, threads)
    check_proxies(study, cohort)
    check_propensity(study, cohort)
    return overview(study, cohort)


def run_and_record(
    study: Study, out: Path, name: str, preset: str, threads: int | None, origin: Path | None = None
) -> None:
    from nccsf.report.sections.summary import summary_text
    from nccsf.results.folder import read_results

    study = _pinned(study, name, preset)
    run_study(study, out, name=name, preset=preset, threads=threads)
    record = out / f"{name}.yaml"
    repeat = f"nccsf run {{}} --out FOLDER{f' --preset {preset}' * (preset != 'quick')}"
    if not _is_origin(record, origin):
        header = f"{_FIRST_LINE}\n# To repeat the run: {repeat.format(record.name)}\n"
        write_text(record, header + study_yaml(study))
    places = [labelled("Report", out / "report.html"), labelled("Manuscript", out / MANUSCRIPT)]
    if (out / "patients").is_dir():
        places.append(labelled("Per patient", out / "patients" / "effects.csv"))
    places.append(labelled("To repeat", repeat.format(shlex.quote(str(record)))))
    parts = [summary_text(out), "\n".join(places)]
    # A doubt about the design has the last word.
    print("\n" + "\n\n".join(reversed(parts) if read_results(out).doubts else parts))


def _is_origin(record: Path, origin: Path | None) -> bool:
    return origin is not None and record.exists() and record.samefile(origin)


def _pinned(study: Study, name: str, preset: str) -> Study:
    """The study with the preset's sizes and seeds written out, and paths that hold anywhere."""
    settings = resolved(name, study, read_preset(preset, Path()), Config()).settings
    # Left empty, these two would take the smaller values of whichever preset repeats the run.
    caps = ("bootstrap_trees", "bootstrap_nuisance_trees")
    settings = settings.model_copy(update={key: getattr(settings, key) or _NO_CAP for key in caps})
    cohort = study.cohort.anchored(Path.cwd())
    return study.model_copy(update={"settings": settings, "cohort": cohort})
