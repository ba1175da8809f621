"""The work of ``nccsf predict`` and ``nccsf validate``, and what they print."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from nccsf import cohorts, inference
from nccsf.cli import flags as parts
from nccsf.cli.file_flags import CODING, READING
from nccsf.cli.flags import Flags
from nccsf.cohorts.checks.review import in_words
from nccsf.core.errors import InputError, estimation_warnings
from nccsf.core.words import counted
from nccsf.data.names import folded
from nccsf.estimators.base import EffectEstimator
from nccsf.inference.rules.tree import check_depth
from nccsf.report.methods import method_label
from nccsf.results.csv_files import write_csv
from nccsf.study.pipeline.placing import check_destination
from nccsf.study.steps import validate
from nccsf.study.steps.predict import NO_ARM, UNLIKE, at_landmark, new_patients, predictions
from nccsf.study.steps.refit import Choice, Reopened, reopen
from nccsf.study.tables.benefit import study_rule


def run_predict(results: Path, file: Path, out: Path, flags: Flags) -> None:
    _check_replaceable(out)
    source = _reopened(results, file, flags)
    cohort = new_patients(source, file, _given(source, flags), parts.split(flags["ids"]))
    cohort = at_landmark(source, cohort, flags.get("landmark"))
    _say(*in_words(cohort))
    with estimation_warnings() as raised:
        model = source.model(flags["threads"])
        rule = _rule(source, model, flags)
        table, notes = predictions(source, model, rule, cohort.frame)
    warned = list(raised)
    write_csv(table, out)
    if rule is not None:
        print(f"\n{rule}\n")
    if source.was_fitted_to(file):
        notes.append(
            "The model was fitted to these patients. For effects predicted without each one's own "
            "outcome, see patients/effects.csv in the study's folder."
        )
    if unlike := int((table[UNLIKE] != "").sum()):
        warned.append(
            f"The effect is an extrapolation for {counted(unlike, 'row')} of {len(table):,}; the "
            f"column {UNLIKE} says why."
        )
    if (without := int(table["basis"].str.startswith(NO_ARM).sum())) and not source.doubts:
        warned.append(
            f"No arm is recommended for {counted(without, 'row')} of {len(table):,}; the column "
            "basis says why."
        )
    _say(*(f"Note: {note}" for note in notes), *(f"Warning: {text}" for text in warned))
    rows = int(cohort.flow["n"].iloc[0])
    print(f"Wrote {counted(len(table), 'row')}{f' of {rows:,}' * (rows > len(table))} to {out}.")
    _say_doubts(source.doubts, "the study's report")


def run_validate(
    results: Path, file: Path, out: Path, roles: dict[str, str | None], flags: Flags
) -> None:
    if (out / "study.json").exists():
        raise InputError(f"{out} holds a study, which would be replaced. Choose another --out.")
    check_destination(out)
    source = _reopened(results, file, flags)
    named = {
        role: None if role in ("clusters", "weights", "entry") and name == "none" else name
        for role, name in roles.items()
        if name is not None
    }
    given = _given(source, flags)
    cohort, data = validate.other_cohort(source, file, given, named, flags.get("time_unit"))
    _say(*in_words(replace(cohort, cautions=())))
    with estimation_warnings() as of_study:
        model = source.model(flags["threads"])
        doubted = cohorts.design_doubts(caution.check for caution in cohort.cautions)
        rule = None if doubted else _rule(source, model, flags)
    with estimation_warnings() as raised:
        try:
            found = inference.external_validation(model, data, rule)
        except InputError as error:
            raise InputError(f"In {file.name}: {error}") from None
    warned = [*(f"In the study: {message}" for message in of_study), *raised]
    tables = validate.validation_tables(source, cohort, data, found, rule, warned)
    findings = validate.write_validation(source, file, cohort, found, tables, out)
    _say("", *findings, "", f"{'Report:':<19}{out / 'report.html'}")
    _say_doubts(cohorts.design_doubts(tables["diagnostics"]["check"]), "the warnings above")


def _say_doubts(doubts: list[str], where: str) -> None:
    if doubts:
        print(f"No verdict and no recommended arm. {'. '.join(doubts)}: see {where}.")


def _say(*lines: str) -> None:
    for line in lines:
        print(line)


def _check_replaceable(out: Path) -> None:
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out must name a CSV file, such as effects.csv; got {out}.")
    if out.exists() and out.stat().st_size:
        with out.open("rb") as existing:
            header = existing.readline().replace(b'"', b"").rstrip()
        if not header.endswith(f"basis,{UNLIKE}".encode()):
            raise InputError(
                f"{out} is not from nccsf predict, and would be replaced. Choose another --out."
            )


def _reopened(results: Path, file: Path, flags: Flags) -> Reopened:
    if flags["threads"] is not None and flags["threads"] < 1:
        raise InputError("--threads must be at least 1.")
    check_depth(flags["depth"])
    if reason := cohorts.source_of(cohorts.CohortSpec(file=str(file))).unavailable(file.parent):
        raise InputError(reason)
    choice = Choice(**{field.name: flags[field.name] for field in fields(Choice)})
    source = reopen(results, choice, flags["threads"])
    _cost(source, flags)
    effects, study = source.effects.of_all_arms, source.effects.results.study
    print(f"{'Model:':<19}{method_label(source.fit.method)}, split {source.split}")
    print(f"{'Effect:':<19}{effects.name_with_unit}, {study.treated} minus {study.control}")
    return source


def _given(source: Reopened, flags: Flags) -> dict[str, Any]:
    """The keys of a cohort section that the flags set for the new file."""
    columns = [*source.variables, *source.study.roles.named().values()]
    given = {key: flags.get(key) for key in (*READING, *CODING)} | {
        "skip_rows": parts.split(flags["skip_rows"]),
        "rename": parts.renames(flags["rename"]),
        "replace": parts.replacements(flags["replace"], columns),
        "end_date": parts.split(flags.get("end_date")),
        "dismiss": parts.split(flags.get("dismiss"), columns),
    }
    return {key: it for key, it in given.items() if it is not False and it not in (None, [], {})}


def _cost(source: Reopened, flags: Flags) -> Any:
    """Checked here, as a rule that cannot be learned is only a note."""
    numbers = source.design.data["X"].select_dtypes("number").dropna(axis=1)
    cost, arms = parts.cost(flags["cost"], list(numbers)), source.facts.get("arm_labels", ())
    if not isinstance(cost, dict):
        return cost
    spelled = {folded(arm): arm for arm in arms}
    if unknown := [arm for arm in cost if folded(arm) not in spelled]:
        known = f"The arms are {', '.join(arms)}." if arms else "Give one cost, that of treating."
        raise InputError(f"--cost: the study has no arm {unknown[0]!r}. {known}")
    return {spelled[folded(arm)]: it for arm, it in cost.items()}


def _rule(source: Reopened, model: EffectEstimator, flags: Flags) -> inference.TreatmentRule | None:
    if source.doubts:
        return None
    study, said = source.effects.results.study, flags["higher_is_better"]
    direction = study.higher_is_better if said is None else said
    options = {"labels": study.labels, "arms": study.arm_names}
    options |= {"depth": flags["depth"], "cost": _cost(source, flags)}
    why = "it needs a covariate known before treatment, and a doubly robust method (see --method)."
    if direction is None:
        why = "say which way is better with --higher-is-better or --lower-is-better."
    try:
        if rule := study_rule(model, direction, source.study.post_treatment, **options):
            return rule
    except InputError as error:
        why = str(error)
    print(f"Note: There is no treatment rule, and so no recommended arm: {why}")
    return None
