"""A design as its rules, windows and sentences, for the SQL, the flow table and the report."""

from collections.abc import Iterator
from dataclasses import dataclass

from nccsf.cohorts.cohort import Window
from nccsf.cohorts.sources.events.mapping import DEATH
from nccsf.cohorts.sources.events.spec import EVER, Criterion, EventsSpec
from nccsf.core.words import counted, listed, sentence_case

# Steps 2 to 9 are numbered in sql/new_users.sql, and the criteria follow.
_FIRST_CRITERION = 10


@dataclass(frozen=True)
class Requirement:
    """A criterion with its `step` in the flow table; `label` is without its window."""

    step: int
    label: str
    criterion: Criterion
    excludes: bool


def in_days(first: int, last: int) -> str:
    if first <= -EVER:
        return "ever before" if last == -1 else f"up to day {last}".replace("-", "−")
    if last == -1:
        return f"in the {counted(-first, 'day')} before"
    return (f"on day {last}" if first == last else f"on days {first} to {last}").replace("-", "−")


def _in_words(spec: EventsSpec, criterion: Criterion) -> str:
    name, (least, most) = spec.label(criterion.code_set or ""), criterion.limits
    ends = {"at least": least, "at most": most}
    limits = " and ".join(f"{words} {end:g}" for words, end in ends.items() if end is not None)
    if criterion.summary == "last":
        return f"a last {name}" + f" of {limits}" * bool(limits)
    return name if (least, most) == (1, None) else f"{name} on {limits} days"


def requirements(spec: EventsSpec) -> list[Requirement]:
    found = [
        (it.label or f"{word} {_in_words(spec, it)}", it, key == "exclude")
        for key, word in (("include", "With"), ("exclude", "Without"))
        for it in spec.measures(key).values()
    ]
    for name in (it for it in spec.outcome if it != DEATH and spec.prior_outcome):
        earlier = Criterion(code_set=name, window=prior_window(spec))
        found.append((f"Without {spec.label(name)}", earlier, True))
    return [Requirement(step, *it) for step, it in enumerate(found, _FIRST_CRITERION)]


def prior_window(spec: EventsSpec) -> tuple[int, int]:
    return -spec.prior_outcome, spec.follow_up.first_day - 1


def steps(spec: EventsSpec) -> dict[int, str]:
    """The lines of the flow table that apply to this study, by their number."""
    treatments, (since, until), (youngest, oldest) = (
        spec.label(*spec.treatments),
        spec.period,
        spec.age,
    )
    dates = " ".join(f"{word} {day}" for word, day in (("from", since), ("to", until)) if day)
    ages = f"{youngest} to {oldest}"
    if None in spec.age:
        ages = f"{youngest} or more" if oldest is None else f"{oldest} or less"
    washout = in_days(-spec.washout, -1) if spec.washout else "still in supply"
    lines = {
        0: "Persons in the source",
        1: f"With a record of {spec.label(spec.index) if spec.index else treatments}",
        2: dates and f"Dated {dates}",
        3: "Under observation on that day",
        4: spec.observed_before and f"Observed {in_days(-spec.observed_before, -1)}",
        5: f"No {treatments} {washout}",
        6: not spec.index and "Only one of the treatments on that day",
        7: spec.age != (None, None) and f"Aged {ages}",
        8: spec.sex and f"Sex {listed(spec.sex, 'or')}",
        9: spec.follow_up.first_day and "Alive and observed on the next day",
    }
    lines |= {it.step: f"{it.label} {in_days(*it.criterion.window)}" for it in requirements(spec)}
    return {step: str(text) for step, text in lines.items() if text}


def windows(spec: EventsSpec) -> Iterator[Window]:
    """Variables go by their names, and those that share a window stand together."""

    def window(kind: str, days: tuple[int, int], *names: str) -> Window:
        return Window(kind, names, None if days[0] <= -EVER else days[0], days[1])

    if spec.observed_before:
        yield window("observation", (-spec.observed_before, 0), "Continuous observation")
    if spec.washout:
        yield window("washout", (-spec.washout, -1), f"No {spec.label(*spec.treatments)}")
    for it in requirements(spec):
        yield window("exclusion" if it.excludes else "inclusion", it.criterion.window, it.label)
    for days in dict.fromkeys(it.window for it in spec.variables.values()):
        yield window(
            "variables", days, *(n for n, it in spec.variables.items() if it.window == days)
        )
    if spec.all_codes:
        yield window("variables", spec.all_codes.window, "A flag for each code")
    how = "while on treatment" if spec.follow_up.on_treatment else "as started"
    name = "Follow-up" if spec.index else f"Follow-up {how}"
    yield Window("follow_up", (name,), spec.follow_up.first_day, None)


def protocol(spec: EventsSpec) -> dict[str, str]:
    """What the design says of each part of a target trial."""
    treatments, follow_up = spec.label(*spec.treatments), spec.follow_up
    event = f"record of {spec.label(spec.index)}" if spec.index else f"start of {treatments}"
    zero = f"Time zero (day 0) was a person's first {event} that met every rule of the flow table."
    ends = ["the end of observation", *[str(follow_up.until)] * bool(follow_up.until)]
    ends += [DEATH] * (DEATH not in (*spec.outcome, *spec.competing))
    if rule := follow_up.on_treatment:
        ends.append(f"{counted(rule.gap, 'day')} after a supply ran out unrenewed")
        ends += ["a start of another of the treatments"] * rule.censor_switch
    kept = "" if rule or spec.index else ", whatever was taken later"
    parts = {
        "strategies": f"The arm was that of the record of {treatments} at time zero.",
        "time_zero": zero,
        "follow_up": f"Follow-up for {spec.label(*spec.outcome)} ran from day "
        f"{follow_up.first_day}{kept}, and was censored at {listed(ends, 'or')}.",
    }
    if rule:
        parts["contrast"] = "The effect of starting and staying on treatment, as per protocol."
    return parts


def sentences(spec: EventsSpec) -> Iterator[str]:
    """For the methods of a report."""
    yield from (protocol(spec)[part] for part in ("time_zero", "follow_up"))
    if spec.competing:
        yield f"{sentence_case(listed(map(spec.label, spec.competing)))} competed with it."
    if spec.negative_controls and spec.prior_outcome:
        yield (
            "Each negative control outcome was analysed in those who had not had it "
            f"{in_days(*prior_window(spec))}."
        )
    if spec.all_codes:
        yield (
            f"Each other code that at least {spec.all_codes.min_persons} persons had "
            f"{in_days(*spec.all_codes.window)} was a covariate."
        )
