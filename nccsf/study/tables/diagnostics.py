"""The diagnostics table: every check and warning of a study, once a split."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from nccsf import inference
from nccsf.core.words import arm_words
from nccsf.estimators.registry import METHODS
from nccsf.inference import Check
from nccsf.results.fit import warning
from nccsf.results.schema import WHOLE_COHORT, CheckSource, Row
from nccsf.study.spec.parts import Target
from nccsf.study.spec.study import Study
from nccsf.study.tables.effects import Fitted


def data_checks(cautions: list[Row], min_count: int) -> list[Check]:
    """The doubts raised on reading the data. Their counts are given only if none is withheld."""
    return [
        warning(
            it["check"], it["variable"], f"{it['message']} {it['counts'] * (not min_count)}".strip()
        )
        for it in cautions
    ]


def diagnostics(
    fits: list[Fitted], study: Study, of_data: list[Check]
) -> Iterator[tuple[Row, CheckSource]]:
    """Each row of the table, and who raised it."""
    yield from (({"split": study.main} | asdict(check), CheckSource()) for check in of_data)
    of_main = {row["message"] for row in main_check_rows(fits, study, of_data)}
    for split in dict.fromkeys(fitted.split for fitted in fits):
        own = [fitted for fitted in fits if fitted.split == split]
        checked = _checked(own, study.leading_method)
        for check, named in (
            *_attributed(checked, [fitted.result.checks for fitted in checked], study),
            *_attributed(own, [fitted.result.troubles for fitted in own], study),
            *((check, {}) for check in _of_the_split(split, own, fits, study)),
        ):
            source = CheckSource(**named, main=check.message in of_main)
            message = source.prefix + check.message
            yield {"split": split} | asdict(check) | {"message": message}, source


def main_check_rows(fits: list[Fitted], study: Study, of_data: list[Check]) -> Iterator[Row]:
    """What bears on the main estimates: the checks of the data, and each main fit's own."""
    yield from ({"split": study.main} | asdict(check) for check in of_data)
    for fitted in (f for f in fits if f.fit.main and f.split == study.main):
        shared = _of_the_split(study.main, [fitted], fits, study)
        for check in (*fitted.result.checks, *fitted.result.troubles, *shared):
            yield fitted.key | asdict(check)


def _of_the_split(
    split: str, own: list[Fitted], fits: list[Fitted], study: Study
) -> Iterator[Check]:
    yield from _subgroups_by_proxy(study, split)
    for arm in dict.fromkeys(fitted.result.treated_arm for fitted in own):
        same = [fitted for fitted in fits if fitted.result.treated_arm == arm]
        if check := _split_sensitivity(same, study).get(split):
            yield replace(check, message=f"For {arm_words(arm)}: " * bool(arm) + check.message)
    own = [fitted for fitted in own if fitted.result.treated_arm == own[0].result.treated_arm]
    if failures := [replicate.failure for fitted in own for replicate in fitted.replicates]:
        yield inference.failure_check(failures)


def _checked(fits: list[Fitted], main: str) -> list[Fitted]:
    """The main method, and the NC-CSFs or else the one method that says most about the data."""

    def rank(fitted: Fitted) -> tuple[bool, bool]:
        method = METHODS[fitted.fit.method]
        return method.uses_proxy_roles, method.uses_proxy_roles and method.per_patient

    best = max(fits, key=lambda fitted: (rank(fitted), len(fitted.result.checks)))
    return [
        f for f in fits if all(rank(f)) or f.fit.method in (best.fit.method, main) or f.fit.main
    ]


def _attributed(
    fits: list[Fitted], rows: list[list[Check]], study: Study
) -> Iterator[tuple[Check, Row]]:
    """Each distinct row once, with its code, and the fits that gave it unless they all did."""
    sources: dict[str, tuple[Check, list[Fitted]]] = {}
    for fitted, own in zip(fits, rows, strict=True):
        for row in own:
            sources.setdefault(repr(row), (row, []))[1].append(fitted)
    every = _names(fits, study)
    for row, givers in sources.values():
        some = {key: own for key, own in _names(givers, study).items() if {*own} != {*every[key]}}
        yield row, some | {"code": givers[0].result.codes.get(row.message, "")}


def _names(fits: list[Fitted], study: Study) -> Row:
    """The distinct methods and the distinct targets, in words."""
    methods = dict.fromkeys(METHODS[fitted.fit.method].label for fitted in fits)
    targets = dict.fromkeys(
        target_words(f.fit.target, study, f.result.cause)
        + f" for {arm_words(f.result.treated_arm)}" * bool(f.result.treated_arm)
        for f in fits
    )
    return {"methods": tuple(methods), "targets": tuple(targets)}


def target_words(target: Target, study: Study, cause: str = "") -> str:
    when = "" if target.horizon is None else f" at {target.horizon:g} {study.time_unit}"
    name = study.labels.get(cause) or "cause " * cause.isdigit() + cause
    of = f" {'to' if target.kind.is_time else 'of'} {name}" if cause else ""
    return target.kind.label + of + f" ({target.outcome})" * bool(target.outcome) + when.rstrip()


def _subgroups_by_proxy(study: Study, split: str) -> Iterator[Check]:
    roles = study.splits[split]
    proxies = roles.outcome_proxies + roles.treatment_proxies
    for column in dict.fromkeys(subgroup.column for subgroup in study.subgroups.values()):
        if column in proxies and study.propensity is None:
            yield warning(
                "subgroup",
                column,
                f"Subgroups are defined by {column}, which is a proxy in this split. The proxies "
                "correct hidden confounding only within groups defined by covariates.",
            )


def _split_sensitivity(fits: list[Fitted], study: Study) -> dict[str, Check]:
    """How far the first target's estimate moves with the split, by the main method if it can."""
    candidates = [f for f in fits if METHODS[f.fit.method].uses_proxy_roles] or fits
    candidates = sorted(candidates, key=lambda fitted: not fitted.fit.main)
    estimates = {
        fitted.split: fitted.estimate(WHOLE_COHORT, "doubly_robust")
        for fitted in candidates
        if fitted.fit.name == candidates[0].fit.name
        and "doubly_robust" in fitted.result.groups[WHOLE_COHORT].summaries
    }
    return inference.split_checks(estimates, study.main) if estimates else {}
