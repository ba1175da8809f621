"""Table 2: events, time at risk and rates, then each arm's outcome and the effect, three ways."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from nccsf.estimators.registry import METHODS
from nccsf.inference.crude import event_rate
from nccsf.results.csv_files import rows_of
from nccsf.results.folder import select
from nccsf.results.privacy import PublishedCounts, is_small, pool_levels
from nccsf.results.schema import ARMS, MOMENT_METHOD, TABLES, WHOLE_COHORT, Row
from nccsf.results.store import Facts, several_arms
from nccsf.study.spec.parts import Target
from nccsf.study.spec.study import Study
from nccsf.study.steps.design import causes_of
from nccsf.study.steps.outcomes import risk_of
from nccsf.study.tables.adjusted import Observed, observed_outcome
from nccsf.study.tables.describe import once_an_arm
from nccsf.study.tables.effects import Fitted

SafeTables = Mapping[str, pd.DataFrame]
_LIMITS = ("estimate", "lower", "upper")
_WITHHELD: Row = dict.fromkeys(_LIMITS, np.nan) | {"interval": "none", "note": "withheld"}


def outcomes_table(
    study: Study, frame: pd.DataFrame, facts: Facts, fits: list[Fitted], tables: SafeTables
) -> pd.DataFrame:
    """Adjusted values are taken from `tables`, so that what those withhold stays withheld."""
    arms, rows = several_arms(facts) or ARMS, []
    published = _already_published(study, frame, facts, tables)
    for target in study.targets:
        own = [it for it in fits if it.split == study.main and it.fit.target.name == target.name]
        if not own:
            continue
        main = next((it for it in own if it.fit.main), own[0])
        seen = observed_outcome(target, study, frame, facts)
        shown, counts = _counts(target, study, frame, facts, seen, published)
        found = [*counts, *_unadjusted(main, seen, shown)]
        for analysis, method in _methods(study, own, main).items():
            contrasts = [it for it in own if it.fit.method == method]
            named = {"analysis": analysis, "method": method}
            found += [named | row for row in _adjusted(contrasts, tables)]
        key = main.key | {"treated_arm": "", "method": "", "analysis": "crude"}
        rows += [key | row | {"arm": arms[row["arm"]]} for row in found]
    return pd.DataFrame(rows, columns=TABLES["outcomes"])


def _already_published(
    study: Study, frame: pd.DataFrame, facts: Facts, tables: SafeTables
) -> PublishedCounts:
    """The events that the tables of the arms and of follow-up count."""
    seen = observed_outcome(study.targets[0], study, frame, facts)
    once = once_an_arm(seen.treated, seen.patient)
    published = PublishedCounts([arm & once for arm in seen.arms], seen.min_count)
    if study.columns.event and seen.min_count:
        event = frame[study.columns.event].to_numpy() != 0
        edges = tables["follow_up"]["start"].tolist() if "follow_up" in tables else []
        for edge in [*edges, np.inf]:
            published.offer(event & (seen.time <= edge))
    return published


def _counts(
    target: Target,
    study: Study,
    frame: pd.DataFrame,
    facts: Facts,
    seen: Observed,
    published: PublishedCounts,
) -> tuple[bool, list[Row]]:
    """Whether the target's own events may be counted; and the rows of counts, time and rates."""
    arms = published.arms
    is_few = bool(is_small(published.count(True), seen.min_count).any())
    rows = [
        {"quantity": "patients", "arm": code} | (_WITHHELD if is_few else {"estimate": size})
        for code, size in enumerate(published.count(True))
    ]
    kinds, own = _kinds_of_event(target, study, frame, facts, seen)
    if not kinds:
        return not seen.tells_of_few(), rows
    total, *causes = kinds
    shown = {total: not is_few and published.offer(kinds[total])}
    by_cause = np.array([published.count(kinds[it]) for it in causes]).reshape(-1, len(arms))
    pooled = pool_levels(by_cause, seen.min_count, len(causes) + 1)
    # Unless all of them can be shown, the total would give what the others leave.
    wanted = [it for it, hide in zip(causes, pooled, strict=True) if not hide]
    safe = shown[total] and all(published.offer(kinds[it]) for it in wanted)
    shown |= {it: safe and it in wanted for it in causes}
    at_risk = None
    if target.horizon is not None:
        start = np.maximum(0.0 if seen.entry is None else seen.entry, study.event_free_at or 0)
        at_risk = np.maximum(np.minimum(seen.time, target.horizon) - start, 0)
        # With few events, what the time falls short by says when they happened.
        hidden = is_few or is_small(published.count(kinds[total]), seen.min_count).any()
        rows += [
            {"quantity": "person_time", "arm": code}
            | (_WITHHELD if hidden else {"estimate": at_risk[arm].sum()})
            for code, arm in enumerate(arms)
        ]
    cluster = np.arange(len(frame))
    if study.columns.cluster:
        cluster = pd.factorize(frame[study.columns.cluster])[0]
    for name, events in kinds.items():
        for code, arm in enumerate(arms):
            found: dict[str, Row] = {"events": {"estimate": np.count_nonzero(events[arm])}}
            if at_risk is not None:
                found["rate"] = asdict(event_rate(events[arm], at_risk[arm], cluster[arm]))
            rows += [
                {"quantity": quantity, "arm": code, "event": name}
                | (value if shown[name] else _WITHHELD)
                for quantity, value in found.items()
            ]
    return shown.get(own, shown[total]) and not seen.tells_of_few(), rows


def _kinds_of_event(
    target: Target, study: Study, frame: pd.DataFrame, facts: Facts, seen: Observed
) -> tuple[dict[str, np.ndarray], str]:
    """Who had any event by the horizon, named "", and then each cause; and the target's own."""
    if seen.status is None or target.horizon is None:
        is_binary = np.isin(seen.time, (0, 1)).all()
        return ({"": seen.time == (target.adverse != 0)} if is_binary else {}), ""
    column = target.event or study.columns.event or ""
    status = frame[column].to_numpy() * (seen.time <= target.horizon)
    causes = facts["causes"].get(column, ())
    kinds = {name: status == code for code, name in enumerate(causes, 1) if len(causes) > 1}
    own = next(iter(causes_of(target, study.columns, facts)), "")
    return {"": status > 0} | kinds, own


def _unadjusted(main: Fitted, seen: Observed, shown: bool) -> Iterator[Row]:
    """What the main fit made of the rows as they are, and its hazard ratios."""
    is_few = seen.tells_of_few()
    for row in main.result.rows.get("outcomes", ()):
        hidden = not shown
        if row["quantity"].startswith("hazard_ratio"):
            hidden = is_few
            if row["quantity"] != "hazard_ratio" and seen.status is not None:
                events = [seen.count((seen.status == 1) & arm) for arm in seen.arms]
                hidden = bool(is_small(events, seen.min_count).any())
        elif seen.min_count and (row["quantity"] == "risk" or main.fit.target.kind.is_probability):
            # Every digit of a product of fractions would give away its single steps.
            row = row | {it: round(row[it], 3) for it in _LIMITS if seen.status is not None}
        yield row | _WITHHELD if hidden else row


def _methods(study: Study, fits: list[Fitted], main: Fitted) -> dict[str, str]:
    """The method of each analysis that was fitted: the main one where it is of that kind."""
    roles = study.splits[study.main]
    has_proxies = bool(roles.outcome_proxies and roles.treatment_proxies) and not study.propensity
    found: dict[str, str] = {}
    fitted = [it.fit.method for it in fits if METHODS[it.fit.method].doubly_robust]
    for name in (it for it in (main.fit.method, MOMENT_METHOD, "aipw", *fitted) if it in fitted):
        is_proximal = has_proxies and METHODS[name].uses_proxy_roles
        found.setdefault("proximal" if is_proximal else "adjusted", name)
    return dict(sorted(found.items()))


def _adjusted(contrasts: list[Fitted], tables: SafeTables) -> Iterator[Row]:
    """One method's rows. The reference's are those of the first contrast."""
    for code, fitted in enumerate(contrasts, 1):
        whole = fitted.key | {"subgroup": WHOLE_COHORT}
        means = select(tables["absolute_effects"], **whole)
        curves = select(tables["curves"], **fitted.key).sort_values("time")
        for arm, side in [(0, ARMS[0]), (code, ARMS[1])][code > 1 :]:
            for mean in _taken(select(means, quantity=side)):
                yield from (row | {"arm": arm} for row in _of_arm(fitted, mean, curves, side))
        effect = select(tables["effects"], **whole, summary="doubly_robust")
        yield from ({"quantity": "effect", "arm": code} | row for row in _taken(effect))
        if len(curves):
            p_value = min(row["p_value"] for row in fitted.result.rows["curves"])
            yield {"quantity": "curve_test", "arm": code, "estimate": p_value}


def _of_arm(fitted: Fitted, mean: Row, curves: pd.DataFrame, side: str) -> Iterator[Row]:
    target = fitted.fit.target
    yield {"quantity": "mean"} | mean
    chances = [mean] * (target.adverse_value is not None)
    if target.kind.is_time and fitted.result.rows.get("curves"):
        names = dict(zip((side, f"{side}_lower", f"{side}_upper"), _LIMITS, strict=True))
        end = select(curves, time=target.horizon)[list(names)].rename(columns=names)
        chances = _taken(end.assign(interval="pointwise")) or [_WITHHELD]
    is_risk = target.kind.competing or target.adverse == 1
    yield from ({"quantity": "risk"} | (row if is_risk else risk_of(row)) for row in chances)
    if len(curves):
        yield {"quantity": "median"} | median_of(curves, side, target.kind.competing)


def _taken(table: pd.DataFrame) -> list[Row]:
    rows = rows_of(table[[*_LIMITS, "interval"]])
    return [_WITHHELD if pd.isna(row["estimate"]) else row for row in rows]


def median_of(curves: pd.DataFrame, side: str, is_risk: bool) -> Row:
    """Where the curve and its limits pass a half (Brookmeyer and Crowley); ∞ if not by the end.

    The curve is known on a grid. The estimate is interpolated, and the limits go outwards.
    """
    times = curves["time"].to_numpy(float)
    risks = curves[[side, f"{side}_upper", f"{side}_lower"]].to_numpy(float).T
    risk, most, least = risks if is_risk else 1 - risks[[0, 2, 1]]
    after, first, last = (int(np.searchsorted(it, 0.5)) for it in (risk, most, least))
    estimate = np.inf
    if after < len(times):
        cell = slice(max(after - 1, 0), after + 1)
        estimate = float(np.interp(0.5, risk[cell], times[cell]))
    lower, upper = times[max(first - 1, 0)], np.append(times, np.inf)[last]
    return {"estimate": estimate, "lower": lower, "upper": upper, "interval": "brookmeyer_crowley"}
