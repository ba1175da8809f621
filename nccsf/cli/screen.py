"""``nccsf screen``: from a file and its candidate proxies to their ranking."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from nccsf import cohorts, inference
from nccsf.cli import flags as parts
from nccsf.cli.file_flags import SCREENING
from nccsf.cli.fit import read_file, study_of
from nccsf.cli.flags import Flags
from nccsf.cli.overview import labelled
from nccsf.cli.run import cohort_of_study
from nccsf.cohorts.checks.covariates import select
from nccsf.cohorts.checks.review import in_words
from nccsf.cohorts.coding.status import cause_code
from nccsf.cohorts.trials import patients_in, trial_arguments
from nccsf.core.errors import InputError, estimation_warnings
from nccsf.core.words import counted, listed
from nccsf.data.names import find_column, folded
from nccsf.data.parsing.header import column_names
from nccsf.report import screen as page
from nccsf.results.csv_files import write_csv
from nccsf.study import Study, read_study
from nccsf.study.pipeline.placing import check_destination, move_into_place
from nccsf.study.pipeline.scratch import scratch_folder
from nccsf.study.steps.extract import why_too_small

_MOST_NAMED = 20
_OF_A_STUDY = ("file", "out", "covariates", "treated")


def run_screen(flags: Flags) -> None:
    """`flags` are those of ``nccsf fit``, with ``candidates`` and ``top``."""
    out = flags["out"]
    check_destination(out, ("report.html",))
    if (out / "provenance.json").exists():
        raise InputError(f"{out} holds a study's results. Give the screen a folder of its own.")
    is_study = flags["file"].suffix.casefold() in (".yaml", ".yml")
    study, cohort, candidates = _of_study(flags) if is_study else _read(flags)
    covariates = [name for name in cohort.variables if name not in candidates]
    print(labelled("Patients" if cohort.landmarks else "Rows", f"{patients_in(cohort.frame):,}"))
    print(labelled("Candidates", _named(candidates)))
    print(labelled("Covariates", _named(covariates)), *in_words(cohort), sep="\n")
    with estimation_warnings() as raised:
        found = _screened(study, cohort, candidates, covariates, flags["top"])
    pairs = page.contradictions(found.pairs, len(found.correlations))
    warnings = [caution.message for caution in cohort.cautions] + list(raised)
    out.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(out if out.is_dir() else out.parent) as staged:
        write_csv(found.ranking, staged / "tables" / "candidates.csv")
        matrix = found.correlations.rename_axis("variable").reset_index(allow_duplicates=True)
        write_csv(matrix, staged / "tables" / "correlations.csv")
        write_csv(found.pairs, staged / "tables" / "pairs.csv")
        title = f"Candidate proxies: {study.title[0].lower()}{study.title[1:]}"
        page.render_screen(
            staged, title, found.ranking, found.correlations, pairs, warnings, found.left_out
        )
        move_into_place(staged, out)
    relevant = found.ranking[found.ranking["relevant"]].head(flags["top"])
    best = [cohort.labels.get(name) for name in relevant["variable"]]
    if any(best):
        print(labelled("The best codes", "; ".join(filter(None, best))))
    print(
        *(f"Warning: {message}" for message in raised),
        _summary(found, pairs, flags["top"], out),
        sep="\n",
    )


def _read(flags: Flags) -> tuple[Study, cohorts.Cohort, list[str]]:
    """Candidates are read and reviewed as covariates are."""
    if not (flags["candidates"] or flags["covariates"]):
        raise InputError("Name the --candidates; or the --covariates, to screen all other columns.")
    section, cells, layout = read_file(flags)
    header = column_names(cells.frame, layout)
    covariates = _matching(flags["covariates"], header, "--covariates")
    candidates = _matching(flags["candidates"], header, "--candidates")
    if both := [name for name in candidates if name in covariates]:
        raise InputError(f"Column {both[0]!r} is among both --candidates and --covariates.")
    read = [*covariates, *candidates] if covariates and candidates else None
    study, cohort = study_of(flags | {"covariates": read}, section, cells, layout)
    offered = study.columns.variables
    for flag, names in ("--covariates", covariates), ("--candidates", candidates):
        if taken := [name for name in names if name not in offered]:
            raise InputError(f"Column {taken[0]!r} has another role, so it cannot be among {flag}.")
    chosen = set(candidates) or set(offered) - set(covariates)
    return study, cohort, [name for name in cohort.variables if name in chosen]


def _of_study(flags: Flags) -> tuple[Study, cohorts.Cohort, list[str]]:
    """Of several arms, the reference and one other. What the main split excludes stays out."""
    for key in SCREENING:
        if key not in _OF_A_STUDY and flags[key] not in (None, False, "rmst"):
            raise InputError(f"With a study file, --{key.replace('_', '-')} is set in that file.")
    study = read_study(flags["file"])
    cohort = cohort_of_study(study, "screen", "quick")
    if stopped := why_too_small(cohort.frame, study.columns, cohort.arm_labels):
        raise InputError(stopped)
    split, arms = study.splits[study.main], list(cohort.arm_labels)
    offered = [name for name in cohort.variables if name not in split.exclude]
    covariates = _matching(flags["covariates"], offered, "--covariates")
    candidates = _matching(flags["candidates"], offered, "--candidates")
    if not candidates:
        own = offered if covariates else [*split.named, *cohort.flags]
        candidates = [name for name in offered if name in own and name not in covariates]
    variables = [name for name in offered if not covariates or name in (*covariates, *candidates)]
    frame, treatment = cohort.frame, study.columns.treatment
    if flags["treated"] or len(arms) > 2:
        asked = [it for it in arms[1:] if [folded(it)] == list(map(folded, flags["treated"] or ()))]
        if not asked:
            choice = listed(map(repr, arms[1:]), "or")
            cure = f"Give --treated {choice}." if arms else "Leave out --treated."
            raise InputError(f"The screen compares one arm with the reference. {cure}")
        frame = frame[frame[treatment].isin([0, arms.index(asked[0])])].reset_index(drop=True)
        frame = frame.assign(**{treatment: frame[treatment].clip(upper=1)})
    return study, replace(cohort, frame=frame, variables=tuple(variables)), candidates


def _matching(values: list[str] | None, header: list[str], flag: str) -> list[str]:
    """A name that no column has may be a pattern, with * for any text."""
    names = []
    for name in parts.split(values, header):
        if "*" not in name or folded(name) in map(folded, header):
            names.append(find_column(name, header, flag))
        elif found := [
            it for it in header if fnmatchcase(folded(it), folded(name).replace("[", "[[]"))
        ]:
            names += found
        else:
            raise InputError(f"{flag}: no column matches {name!r}.")
    return list(dict.fromkeys(names))


def _named(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0) or "none"


def _screened(
    study: Study, cohort: cohorts.Cohort, candidates: list[str], covariates: list[str], top: int
) -> inference.ProxyScreen:
    columns, target, frame = study.columns, study.targets[0], cohort.frame
    status = target.event or columns.event
    roles = {"event": status, "clusters": columns.cluster, "sample_weight": columns.weight}
    roles["entry"] = columns.entry
    causes = cohort.causes.get(status or "")
    if causes and not target.kind.competing:
        frame, causes = frame.assign(**{str(status): frame[status].clip(upper=1)}), None
    return inference.screen_proxies(
        select(frame, candidates),
        **trial_arguments(frame, select(frame, covariates)),
        time=frame[columns.time],
        treatment=frame[columns.treatment],
        **{role: frame[name] for role, name in roles.items() if name},
        target=target.target,
        horizon=target.horizon,
        cause=cause_code(causes, target.cause) if causes else None,
        top=top,
        rare=max(study.privacy.suppress_up_to, 1),
        random_state=study.settings.seed or 0,
    )


def _summary(
    found: inference.ProxyScreen, pairs: tuple[str, list[str]], top: int, out: Path
) -> str:
    lines = ["", page.finding(found.ranking)]
    lines.append(page.ranking_table(found.ranking.head(top)).frame.to_string(index=False))
    if found.left_out:
        names = (
            listed(found.left_out)
            if len(found.left_out) <= _MOST_NAMED
            else counted(len(found.left_out), "candidate")
        )
        lines.append(f"Left out, as too rare or as functions of the covariates: {names}.")
    if len(found.correlations) > 1:
        table = page.correlation_table(found.correlations)
        lines += ["", table.caption, table.frame.to_string(index=False)]
    lines += ["", pairs[0], *(f"  {item}" for item in pairs[1]), "", page.ROLES_NOTE]
    return "\n".join([*lines, labelled("Report", out / "report.html")])
