"""What an extraction says of itself: the flow table, its counts, notes and cautions."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from nccsf.cohorts.cohort import Caution, Count
from nccsf.cohorts.sources.events import design
from nccsf.cohorts.sources.events.extraction import Extraction
from nccsf.cohorts.sources.events.loading.faults import KEPT, LEFT_OUT
from nccsf.cohorts.sources.events.mapping import DEATH
from nccsf.core.words import listed

# Past this share of a table, what was left out is more than stray rows.
_MANY = 0.05


def flow_table(found: Extraction) -> pd.DataFrame:
    """A person passes a step if any of their starts passes it and all before it."""
    reached = found.connection.execute(
        """SELECT step, count(*) FROM (
            SELECT max(if(time_zero IS NULL, 1, coalesce(failed, 1 << 30))) AS step
            FROM persons LEFT JOIN eligibility USING (person) GROUP BY person
        ) GROUP BY step"""
    ).fetchall()
    rows = [
        (text, sum(n for failed, n in reached if failed > step))
        for step, text in design.steps(found.spec).items()
    ]
    return pd.DataFrame(rows, columns=["step", "n"])


def _faults(found: Extraction) -> dict[str, dict[str, int]]:
    tables: dict[str, dict[str, int]] = defaultdict(dict)
    for table, fault, n in found.connection.execute("FROM faults ORDER BY rowid").fetchall():
        tables[table][fault] = n
    return tables


def _endings(found: Extraction) -> dict[str, int]:
    """How many were censored for each reason, and some counts that bear on those."""
    result = found.connection.execute(
        """SELECT count(*) AS everybody,
            count(*) FILTER (cause IS NULL AND death = last_day) AS died,
            count(*) FILTER (cause IS NULL AND last_day < observed_until) AS stopped,
            count(*) FILTER (cause IS NULL AND death > last_day AND last_day = observed_until)
                AS died_later,
            count(*) FILTER (switched <= exit_day) AS switched
        FROM follow_up JOIN persons USING (person)"""
    )
    return dict(zip((name for name, *_ in result.description), result.fetchall()[0], strict=True))


def counts(found: Extraction, persons: int) -> Iterator[Count]:
    spec = found.spec
    query = "SELECT code_set, count(DISTINCT person) FROM coded_events GROUP BY code_set"
    matched = dict(found.connection.execute(query).fetchall())
    for number, name in enumerate(found.members):
        text = f"Persons with {spec.label(name)} at any time"
        yield Count(f"code_set.{name}", text, matched[number], persons)
    ended = _endings(found)
    for name, text in {
        "died": "Censored by their death",
        "died_later": "Censored at the end of observation, and died later",
        "stopped": "Censored on stopping or switching",
        "switched": "" if spec.index else "Started another of the treatments during follow-up",
    }.items():
        if text and ended[name]:
            yield Count(name, text, ended[name], ended["everybody"])
    for table, own in _faults(found).items():
        for fault in (it for it in (*LEFT_OUT, *KEPT) if it in own):
            what = KEPT.get(fault) or f"{LEFT_OUT[fault]}, and were left out"
            yield Count(f"rows.{table}.{fault}", f"Rows of {table} that {what}", own[fault], None)


def notes(found: Extraction) -> Iterator[str]:
    spec, tables = found.spec, _faults(found)
    if missing := [name for name, own in tables.items() if "missing_table" in own]:
        yield f"The source has no table {listed(missing, 'or')}, so nothing is known of its events."
    if empty := [name for name, own in tables.items() if own.get("rows") == 0]:
        yield f"There are no rows in {listed(empty, 'or')}."
    for name, codes in spec.code_sets.items():
        yield from filter(None, [found.codes.too_short(name, codes, found.members[name])])
    reach = [spec.washout, *(-it.window[0] for it in spec.every_measure)]
    reach += [-spec.all_codes.window[0]] if spec.all_codes else []
    if max(reach) > spec.observed_before:
        yield (
            "Some windows reach further back than everybody had to be observed. There, the lack "
            "of a record says less."
        )


def cautions(found: Extraction) -> Iterator[Caution]:
    spec = found.spec
    for it in design.requirements(spec):
        if it.criterion.window[1] > 0:
            message = (
                f"The rule “{it.label}” looks as far as day {it.criterion.window[1]}, so what "
                "happens during follow-up decides who is in the study. End its window by day 0."
            )
            yield Caution("future_eligibility", "", message)
    ended = _endings(found)
    if ended["died"]:
        message = (
            "Death counts as censoring, so the risks are those of a world in which nobody dies. "
            f"Name {DEATH} among the competing events, or make it part of the outcome."
        )
        yield Caution("competing_event", DEATH, message, f"{ended['died']:,} were censored so.")
    if spec.follow_up.on_treatment:
        message = (
            "Follow-up ends on stopping or switching. Patients often stop for reasons that bear on "
            "the outcome and arise after time zero, which neither covariates nor proxies correct "
            "for. Compare with follow-up as started."
        )
        yield Caution("on_treatment", "", message, f"{ended['stopped']:,} were censored so.")
    for table, own in _faults(found).items():
        lost = {it: own[it] for it in (*LEFT_OUT, "bad_value", "bad_end") if it in own}
        if sum(lost.values()) > _MANY * own.get("rows", 0):
            most = (LEFT_OUT | KEPT)[max(lost, key=lost.__getitem__)]
            message = (
                f"More than one row in {1 / _MANY:.0f} of {table} is faulty; most of those {most}. "
                "Check how the table was exported and mapped."
            )
            yield Caution("untidy_rows", table, message)
