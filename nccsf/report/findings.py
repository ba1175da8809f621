"""The rows of the diagnostics table, each with the problem and the fit that it is about."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nccsf.estimators.registry import METHODS
from nccsf.report import kinds
from nccsf.report.effects import column_label, estimated_targets
from nccsf.report.kinds import Kind
from nccsf.report.methods import method_label
from nccsf.report.words import sentence_case
from nccsf.results.folder import Results

_OF_ONE_PROXY = ("proxy_correlation", "first_stage_f", "proxy_responds_to_treatment")
_KIND_OF = {check: kind for kind in kinds.KINDS for check in kind.checks}


@dataclass(frozen=True)
class Finding:
    """`main_fit` is whether it bears on the main method in the main split."""

    kind: Kind
    check: str
    variable: str
    value: float
    warns: bool
    message: str
    split: str
    main_split: bool
    main_fit: bool


def findings(results: Results) -> list[Finding]:
    """Every row, with each symptom filed under its cause."""
    found = list(_rows(results))
    late = set(results.study.post_treatment)
    present = {(f.kind, f.split, f.main_fit) for f in found if f.warns}

    def cause(finding: Finding) -> Kind:
        if finding.check == "proxy_responds_to_treatment" and finding.variable in late:
            return kinds.POST_TREATMENT
        for kind, symptoms in kinds.SYMPTOMS.items():
            named = finding.variable if finding.check == "clipping" else finding.check
            follows = (
                {named, *finding.kind.checks[:1]} if finding.check == "fit_warning" else {named}
            )
            causes = {(kind, finding.split, True), (kind, finding.split, finding.main_fit)}
            if follows & set(symptoms) and causes & present:
                return kind
        return finding.kind

    return [replace(f, kind=cause(f)) if f.warns else f for f in found]


def _rows(results: Results) -> Iterator[Finding]:
    study, targets = results.study, estimated_targets(results)
    main = targets[0].main_method if targets else ""
    splits = {"", targets[0].main_split} if targets else {"", *(s.name for s in study.splits[:1])}
    own = tuple(results.tables["checks"]["message"])
    for row in results.tables["diagnostics"].to_dict("records"):
        check = row["check"]
        methods, message = _attribution(row["message"], [*map(method_label, study.methods)])
        kind = _KIND_OF.get(check) or Kind(sentence_case(check.replace("_", " ")), "", (check,))
        if check == "fit_warning":
            kind = next(
                (k for text, k in kinds.FIT_WARNINGS.items() if f"{text}:" in message), kind
            )
        of_main = message.endswith(own) if own else _speaks_for(main, methods, check, kind)
        if not of_main and not any(name in message for name in methods):
            message = row["message"]
        if check in _OF_ONE_PROXY:
            label = column_label(study, row["variable"]).replace("\\", r"\\")
            message = re.sub(rf"(?<!\w){re.escape(row['variable'])}(?!\w)", label, message, count=1)
        in_main = row["split"] in splits
        yield Finding(
            kind,
            check,
            row["variable"],
            row["value"],
            row["status"] == "warning",
            message,
            row["split"],
            in_main or check == "split_sensitivity",
            in_main and of_main,
        )


def _speaks_for(main: str, methods: list[str], check: str, kind: Kind) -> bool:
    """Whether a row bears on the main method, in a folder without the table of its own checks."""
    # There only the NC-CSFs were checked, and they stand in for the others on the data as a whole.
    checked = main in METHODS and METHODS[main].uses_proxy_roles and METHODS[main].per_patient
    of_data = check != "fit_warning" and kind.topic in (kinds.OVERLAP, kinds.CENSORING)
    return not methods or method_label(main) in methods or (of_data and not checked)


def _attribution(message: str, labels: list[str]) -> tuple[list[str], str]:
    """The methods that `message` opens with, as in ``CSF, AIPW; RMST at 7: …``, and the rest."""
    prefix, colon, rest = message.partition(": ")
    names, _, target = prefix.partition("; ")
    if not colon or not set(methods := names.split(", ")) <= set(labels):
        return [], message
    return methods, f"{sentence_case(target)}: {rest}" if target else rest
