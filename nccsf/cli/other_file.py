"""The commands that apply a finished study to another file, and their flags."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from nccsf.cli.file_flags import CODING, READING


def _flag(panel: str, text: str, metavar: str, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


_MODEL = "The model (by default the study's main one)"
_MOVED = "If the study's own data have moved"
_ROLES = "Columns that are not named as in the study"
StudyFolder = Annotated[Path, typer.Argument(help="The folder of a finished study.")]
File = Annotated[Path, typer.Argument(help="Any file that nccsf fit reads.")]


def _shared(
    method: Annotated[str | None, _flag(_MODEL, "Such as nccsf_moment.", "METHOD")] = None,
    target: Annotated[str | None, _flag(_MODEL, "Such as rmst_365.", "TARGET")] = None,
    split: Annotated[str | None, _flag(_MODEL, "A split of the proxies.", "NAME")] = None,
    depth: Annotated[int, _flag(_MODEL, "The rule's most questions; 2 by default.", "N")] = 2,
    cost: Annotated[
        str,
        _flag(
            _MODEL,
            "The least benefit worth treating for, in the effect's unit: a number or a covariate, "
            "or those by arm, as in b=10,c=price.",
            "COST",
        ),
    ] = "0",
    training: Annotated[Path | None, _flag(_MOVED, "The file it was fitted to.", "FILE")] = None,
    data_dir: Annotated[Path | None, _flag(_MOVED, "The workflow's data.", "FOLDER")] = None,
    study: Annotated[Path | None, _flag(_MOVED, "Its study file.", "YAML")] = None,
) -> None:
    """Only its flags are used."""


def predict(
    results: StudyFolder,
    file: File,
    out: Annotated[Path, typer.Option(help="The CSV file to write.", metavar="FILE")],
    landmark: Annotated[
        float | None, _flag(_MODEL, "Of landmark trials, which; the first by default.", "TIME")
    ] = None,
    **flags: Any,
) -> None:
    """Give each patient of a new file an effect, its limits and a recommended arm."""
    from nccsf.cli.applying import run_predict

    run_predict(results, file, out, flags | {"landmark": landmark})


def validate(
    results: StudyFolder,
    file: File,
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="FOLDER")],
    treatment: Annotated[str | None, _flag(_ROLES, "Who was treated.", "COLUMN")] = None,
    time: Annotated[
        str | None, _flag(_ROLES, "Follow-up, or the outcome.", "COLUMN", "--time", "--outcome")
    ] = None,
    time_unit: Annotated[
        str | None, _flag(_ROLES, "That of --time, if its name does not say.", "UNIT")
    ] = None,
    event: Annotated[str | None, _flag(_ROLES, "Event or censored.", "COLUMN")] = None,
    clusters: Annotated[
        str | None, _flag(_ROLES, "Rows that belong together.", "COLUMN|none")
    ] = None,
    weights: Annotated[str | None, _flag(_ROLES, "Sampling weights.", "COLUMN|none")] = None,
    entry: Annotated[str | None, _flag(_ROLES, "When observation began.", "COLUMN|none")] = None,
    treatment_time: Annotated[
        str | None, _flag(_ROLES, "When treatment started.", "COLUMN")
    ] = None,
    **flags: Any,
) -> None:
    """Judge a study's model and treatment rule on another cohort, and write a report."""
    from nccsf.cli.applying import run_validate

    roles = {"treatment": treatment, "time": time, "event": event}
    roles |= {"clusters": clusters, "weights": weights, "entry": entry}
    roles |= {"treatment_time": treatment_time}
    run_validate(results, file, out, roles, flags | {"time_unit": time_unit})


def add_commands(app: typer.Typer, fit: Callable[..., None]) -> None:
    """Register both, with ``**flags`` spelled out as the shared flags and some of `fit`'s."""
    shared = inspect.signature(_shared).parameters.values()
    for command, own in (predict, ("ids",)), (validate, CODING):
        add_with_flags(app, command, fit, ("higher_is_better", "threads", *own, *READING), shared)


def add_with_flags(
    app: typer.Typer,
    command: Callable[..., None],
    fit: Callable[..., None],
    names: Iterable[str],
    more: Iterable[inspect.Parameter] = (),
) -> None:
    """Register `command`, whose ``**flags`` are `more` and those `names` of `fit`'s."""
    of_fit, own = inspect.signature(fit).parameters, inspect.signature(command).parameters
    parameters = [*list(own.values())[:-1], *more, *(of_fit[name] for name in names)]
    parameters.sort(key=lambda each: each.default is not each.empty)
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command()(command)
