"""The parts of a study file that follow from its ``cohort: events:``."""

from typing import Any

from pydantic import ValidationError

from nccsf.cohorts.sources.events import spec as names
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.core.targets import TARGETS
from nccsf.data.options import as_many

_ROLES = ("outcome_proxies", "treatment_proxies", "exclude")


def completed(study: dict[str, Any]) -> dict[str, Any]:
    """A study, not yet validated, with what it leaves unsaid. Doing this twice adds nothing."""
    cohort = study.get("cohort")
    if not isinstance(cohort, dict) or cohort.get("events") is None:
        return study
    try:
        spec = EventsSpec.model_validate(cohort["events"])
    except ValidationError:
        # The fault is reported with its place when the study is validated.
        return {"columns": {"time": "t", "treatment": "a", "variables": "x"}} | study
    if study.get("time_unit", "days") != "days":
        raise ValueError("time_unit: follow-up from event tables is in days")
    if study.get("landmarks") not in (None, [], ()) and not spec.index:
        raise ValueError("landmarks go with one treatment and its index event, in cohort.events")
    named = _named_in_splits(study.get("splits"))
    cohort = cohort | {"events": _without_codes_of(spec, named)}
    reference = spec.label(spec.treatments[0])
    if len(spec.treatments) > 2:
        cohort = {"reference": reference} | cohort
    if cohort.get("reference") not in (None, reference):
        raise ValueError("cohort.reference: the reference is the first of the treatments")
    own = {
        "columns": _columns(spec, [name for name in named if ":" in name], study.get("columns")),
        "cohort": cohort,
        "labels": _merged(_labels(spec), study.get("labels")),
    }
    if isinstance(study.get("targets"), list):
        own["targets"] = [_target(spec, target) for target in study["targets"]]
    controls = [":".join(spec.control_columns(name)) for name in spec.negative_controls]
    unsaid = {"outcome": spec.label(*spec.outcome), "negative_control_outcomes": controls}
    return unsaid | study | own


def _merged(defaults: dict[str, Any], given: Any) -> Any:
    return defaults | (given or {}) if isinstance(given, dict | None) else given


def _named_in_splits(splits: Any) -> list[str]:
    each = (
        [it for it in splits.values() if isinstance(it, dict)] if isinstance(splits, dict) else []
    )
    found = (name for split in each for role in _ROLES for name in as_many(split.get(role, ())))
    return list(dict.fromkeys(name for name in found if isinstance(name, str)))


def _without_codes_of(spec: EventsSpec, named: list[str]) -> EventsSpec:
    """As flags, a proxy's own codes would determine it, and an excluded variable's bring it back.

    A count over a whole domain is not determined by which of its codes occur, so those stay.
    """
    if spec.all_codes is None:
        return spec
    sets = (it.code_set for name, it in spec.measures("variables").items() if name in named)
    listed = [name for name in sets if not spec.sets[name].is_empty]
    leave_out = tuple(dict.fromkeys([*spec.all_codes.leave_out, *listed]))
    return spec.model_copy(
        update={"all_codes": spec.all_codes.model_copy(update={"leave_out": leave_out})}
    )


def _columns(spec: EventsSpec, flags: list[str], given: Any) -> Any:
    fixed = {"time": names.TIME, "event": names.EVENT}
    fixed |= {"treatment_time": names.TREATMENT_TIME} if spec.index else {}
    fixed |= {} if spec.index else {"treatment": names.TREATMENT}
    variables = [*spec.person_columns, *spec.variables, *flags]
    columns = _merged(
        fixed | {"variables": variables, "id": [names.PERSON, names.TIME_ZERO]}, given
    )
    for key in ("time", "event", "treatment_time", "entry", *fixed) if given else ():
        if isinstance(columns, dict) and columns.get(key) != fixed.get(key):
            raise ValueError(f"columns.{key} follows from cohort.events, so leave it out")
    return columns


def _labels(spec: EventsSpec) -> dict[str, str]:
    labels = {"age": "Age (years)", "sex": "Sex", "year": "Calendar year"}
    labels = {name: label for name, label in labels.items() if name in spec.person_columns}
    for name, it in spec.measures("variables").items():
        words = spec.label(name) if name == it.code_set else name.replace("_", " ")
        kind = {"any": "", "count": " (days with a record)", "last": " (last value)"}[it.summary]
        labels[name] = words[0].upper() + words[1:] + kind
    return labels | {name: spec.label(name) for name in spec.negative_controls}


def _target(spec: EventsSpec, target: Any) -> Any:
    """With competing events, a risk is the outcome's, and event-free time ends at any of them."""
    kind = TARGETS.get(str(target.get("target"))) if isinstance(target, dict) else None
    if kind is not None and not kind.censored:
        raise ValueError("targets: event tables give a time to an event, which has no mean")
    if kind is None or not spec.competing:
        return target
    if kind.competing:
        return {"cause": spec.label(*spec.outcome)} | target
    either = {"event": names.ANY_EVENT, "outcome": spec.label(*spec.outcome, *spec.competing)}
    return target if target.get("event") else either | target
