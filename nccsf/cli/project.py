"""Starting points: a project folder, and data to practise on."""

import shlex
import shutil
import tempfile
from pathlib import Path

from nccsf import cohorts
from nccsf.core.errors import InputError
from nccsf.files import write_text
from nccsf.resources import bundled_root
from nccsf.study import read_study
from nccsf.study.pipeline.conda import write_environment
from nccsf.study.pipeline.scratch import scratch_folder

_WORKFLOW = ("Snakefile", "workflow", "profiles", "config", "data_manifests")
_TEMPLATES = Path(__file__).resolve().parent / "templates"
_EXAMPLE_STUDY = "config/studies/my_study.yaml.example"


def make_project(folder: Path) -> str:
    """Copy the workflow into `folder`, replacing nothing, and say what to do next."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a project needs a folder.")
    parts = (".gitignore", *_WORKFLOW)
    if taken := [part for part in parts if (folder / part).exists()]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, and nothing is ever overwritten. "
            "Choose a new folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as scratch:
        staged = scratch / "project"
        staged.mkdir()
        for part in _WORKFLOW:
            _copy(bundled_root() / part, staged / part)
        _copy(_TEMPLATES / "gitignore", staged / ".gitignore")
        _copy(_TEMPLATES / "my_study.yaml.example", staged / _EXAMPLE_STUDY)
        write_environment(staged)
        for part in reversed(parts):
            (staged / part).rename(folder / part)
    (folder / "data").mkdir(exist_ok=True)
    return (
        f"Made the project {folder}. To run the bundled studies:\n"
        f"  cd {shlex.quote(str(folder))}\n  snakemake --cores 2\n"
        f"For a study of your own, put its file in data/ and start from {_EXAMPLE_STUDY}."
    )


def _copy(source: Path, destination: Path) -> None:
    # Content only: an installation may be read-only, and the project is there to be edited.
    if source.is_file():
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, destination)
        destination.chmod(destination.stat().st_mode | source.stat().st_mode & 0o111)
        return
    for child in source.iterdir():
        if child.name != "__pycache__" and not child.name.startswith("."):
            _copy(child, destination / child.name)


def write_example(file: Path) -> str:
    """Write the cohort of the study ``rhc_followup`` as CSV, and return its credit."""
    source = cohorts.source_of(cohorts.CohortSpec(dataset="rhc_survset", sql="rhc_followup.sql"))
    with tempfile.TemporaryDirectory() as scratch:
        database = Path(scratch) / "example.duckdb"
        source.load(Path(scratch), database)
        frame = source.extract(database, cohorts.Roles("treated", "time", "event")).frame
    text = frame.to_csv(index=False, lineterminator="\n")
    if file.exists() and not (file.is_file() and file.read_bytes() == text.encode()):
        raise InputError(f"{file} exists, and nothing is ever overwritten. Choose another name.")
    write_text(file, text)
    credit = source.credit()
    return f"Wrote {len(frame):,} patients to {file}.\n{credit.title}.\n{credit.citation}"


def write_claims(folder: Path) -> str:
    """The tables of the study ``claims_synthetic``."""
    from nccsf.cohorts.sources.events.synthetic import generate

    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} exists, and nothing is ever overwritten. Choose another name.")
    study = read_study(bundled_root() / "config" / "studies" / "claims_synthetic.yaml")
    events = study.cohort.events
    assert events and events.synthetic
    folder.mkdir(parents=True, exist_ok=True)
    generate(events.synthetic.persons, events.synthetic.seed).write(folder)
    names = ", ".join(sorted(path.name for path in folder.iterdir()))
    return (
        f"Wrote the synthetic claims of {events.synthetic.persons:,} persons to {folder}: {names}"
    )
