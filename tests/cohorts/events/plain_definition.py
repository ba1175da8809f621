"""The new-user design once more, in plain Python and day by day, from docs/event-tables.md.

It reads a study's ``events`` section as YAML gives it, and tables of text as the csv module does.
It shares no code with nccsf, and joins no intervals: observation and supply are sets of days.
"""

import datetime as dt
import statistics
from collections import Counter, defaultdict

EVER = 10**6


def day(text):
    try:
        date = dt.date.fromisoformat(str(text))
    except ValueError:
        return None
    return date.toordinal() if 1850 <= date.year < 2300 else None


def many(value):
    return value if isinstance(value, list) else [value]


def named(rules):
    if isinstance(rules, list):
        rules = dict.fromkeys(rules)
    return {name: {"code_set": name} | (rule or {}) for name, rule in rules.items()}


def plain(code):
    return code.replace(".", "").replace(" ", "").upper()


def selects(rule, code):
    for prefix in many(rule.get("prefixes", [])):
        first, last = plain(prefix.split("-")[0]), plain(prefix.split("-")[-1])
        if len(code) >= len(first) and first <= code[: len(first)] <= last:
            return True
    return code in map(plain, many(rule.get("codes", [])))


def in_set(design, name, event):
    if name == "death":
        return event["domain"] == "death"
    rule = design["code_sets"][name]
    chosen = selects(rule, event["code"]) or not {"codes", "prefixes"} & set(rule)
    excluded = selects(rule.get("exclude", {}), event["code"])
    return event["domain"] in many(rule["domain"]) and chosen and not excluded


def read_persons(design, tables):
    mapping, persons = design["tables"], {}
    columns = mapping["persons"]
    for row in tables[columns["table"]]:
        birth, death = day(row[columns["birth"]]), day(row[columns["death"]])
        persons[row[columns["person"]]] = {
            "birth": dt.date.fromordinal(birth),
            "death": death or EVER,
            "sex": {"F": "female", "M": "male"}[row[columns["sex"]]],
            "observed": set(),
            "events": [{"domain": "death", "day": death, "code": ""}] if death else [],
        }
    columns, until = mapping["observation_periods"], day(design["follow_up"]["until"])
    for row in tables[columns["table"]]:
        person, start = persons.get(row[columns["person"]]), day(row[columns["start"]])
        end = day(row[columns["end"]]) if row[columns["end"]] else until
        if person and start and end:
            person["observed"] |= set(range(start, min(end, until, person["death"]) + 1))
    for domain, columns in mapping["events"].items():
        for row in tables.get(columns["table"], ()):
            person, start = persons.get(row[columns["person"]]), day(row[columns["date"]])
            if not (person and start) or start > person["death"]:
                continue
            value = row.get(columns.get("value"), "")
            event = {"domain": domain, "day": start, "code": plain(row[columns["code"]])}
            event["days"] = max(int(float(row.get(columns.get("days")) or 1)), 1)
            event["value"] = float(value) if value.replace(".", "").isdigit() else None
            if start >= dt.date(person["birth"].year, 1, 1).toordinal():
                person["events"].append(event)
    for person in persons.values():
        days = sorted(person["observed"])
        for before, after in zip(days, days[1:], strict=False):  # noqa: RUF007
            if 1 < after - before <= design.get("observation_gap", 0) + 1:
                person["observed"] |= set(range(before, after))
    return persons


def length(days):
    return EVER if days == "all" else days


def in_window(events, zero, window):
    first, last = ("all", -1) if window == "all" else window
    first = -EVER if first == "all" else first
    return [it for it in events if first <= it["day"] - zero <= last]


def measure(rule, of, zero):
    events = in_window(of[rule["code_set"]], zero, rule.get("window", [-365, -1]))
    if rule.get("summary") != "last":
        count = len({it["day"] for it in events})
        return count if rule.get("summary") == "count" else min(count, 1)
    known = [it for it in events if it["value"] is not None]
    latest = max((it["day"] for it in known), default=None)
    return (
        statistics.median({it["value"] for it in known if it["day"] == latest}) if known else None
    )


def meets(rule, of, zero):
    found = measure(rule, of, zero)
    if found is None:
        return False
    least = rule.get("at_least", -EVER if "at_most" in rule or rule.get("summary") == "last" else 1)
    return least <= found <= rule.get("at_most", EVER)


def supply(events):
    return {it["day"] + later for it in events for later in range(it["days"])}


def age(person, zero):
    then, birth = dt.date.fromordinal(zero), person["birth"]
    return then.year - birth.year - ((then.month, then.day) < (birth.month, birth.day))


def earlier_outcome(design, name, of, zero):
    days, first = (
        length(design.get("prior_outcome", "all")),
        design["follow_up"].get("first_day", 1),
    )
    return bool(days and in_window(of[name], zero, [-days, first - 1]))


def rules(design, person, of, zero):
    """Whether each line of the flow table is met, after the first two."""
    washout, treatments = length(design.get("washout", 365)), many(design["treatments"])
    if "period" in design:
        yield day(design["period"][0]) <= zero <= day(design["period"][1])
    yield zero in person["observed"]
    if before := design.get("prior_observation", 365 if washout == EVER else washout):
        yield person["observed"] >= set(range(zero - before, zero))
    earlier = [it for name in treatments for it in of[name] if it["day"] < zero]
    yield not any(it >= zero - washout for it in supply(earlier))
    if "index" not in design:
        yield sum(any(it["day"] == zero for it in of[name]) for name in treatments) == 1
    if "age" in design:
        yield (design["age"][0] or 0) <= age(person, zero) <= (design["age"][1] or EVER)
    if "sex" in design:
        yield person["sex"] == {"F": "female"}.get(design["sex"], design["sex"])
    if design["follow_up"].get("first_day", 1):
        yield zero + 1 in person["observed"]
    yield from (meets(rule, of, zero) for rule in named(design.get("include", {})).values())
    yield from (not meets(rule, of, zero) for rule in named(design.get("exclude", {})).values())
    for name in many(design["outcome"]):
        if name != "death" and design.get("prior_outcome", "all"):
            yield not earlier_outcome(design, name, of, zero)


def days_at_risk(design, person, of, zero, own):
    rule = design["follow_up"].get("on_treatment")
    supplied = supply(it for it in of[own] if it["day"] >= zero) if rule else ()
    others = {it["day"] for name in many(design["treatments"]) if name != own for it in of[name]}
    today, without = zero, 0
    while today in person["observed"]:
        without = 0 if today in supplied else without + 1
        if rule and without > rule["gap"]:
            return
        if today - zero >= design["follow_up"].get("first_day", 1):
            yield today
        if rule and rule.get("censor_switch", True) and today in others:
            return
        today += 1


def first_of(names, of, at_risk):
    """The days to the first of these events, and which it is, counted from 1."""
    dated = [{it["day"] for it in of[name]} for name in names]
    for days, today in enumerate(at_risk, 1):
        for which, own in enumerate(dated, 1):
            if today in own:
                return days, which
    return len(at_risk), 0


def row_of(design, person, of, zero):
    treatments, outcomes = many(design["treatments"]), many(design["outcome"])
    started = [name for name in treatments if any(it["day"] == zero for it in of[name])]
    at_risk = list(days_at_risk(design, person, of, zero, next(iter(started), None)))
    days, which = first_of([*outcomes, *many(design.get("competing", []))], of, at_risk)
    date = dt.date.fromordinal(zero)
    row = {
        "time_zero": str(date),
        "age": age(person, zero),
        "sex": person["sex"],
        "year": date.year,
    }
    row |= {"days": days, "event": max(which - len(outcomes) + 1, min(which, 1))}
    if "index" in design:
        starts = [it["day"] - zero for it in of[treatments[0]] if 0 <= it["day"] - zero <= days]
        row["days_to_treatment"] = min(starts, default=None)
    else:
        row["treatment"] = treatments.index(started[0])
    for name in design.get("negative_controls", ()):
        row[f"days_to_{name}"], had = first_of([name], of, at_risk)
        row[name] = None if earlier_outcome(design, name, of, zero) else had
    return row | {
        n: measure(rule, of, zero) for n, rule in named(design.get("variables", {})).items()
    }


def flags_of(design, person, zero):
    rule = design["all_codes"]
    left_out = [*many(design["treatments"]), *rule.get("leave_out", ())]
    return {
        f"{it['domain']}:{it['code']}"
        for it in in_window(person["events"], zero, rule.get("window", [-365, -1]))
        if it["code"] and not any(in_set(design, name, it) for name in left_out)
    }


def cohort(design, tables):
    """Each person's row, their flags, and the flow table's counts."""
    persons, rows, flags, flow = read_persons(design, tables), {}, {}, Counter()
    for identifier, person in persons.items():
        of = defaultdict(list)
        for name in (*design["code_sets"], "death"):
            of[name] = [it for it in person["events"] if in_set(design, name, it)]
        passed = 1
        opening = many(design.get("index", design["treatments"]))
        for zero in sorted({it["day"] for name in opening for it in of[name]}):
            met = [True, True, *rules(design, person, of, zero)]
            passed = max(passed, [*met, False].index(False))
            if all(met):
                rows[identifier] = row_of(design, person, of, zero)
                flags[identifier] = (
                    flags_of(design, person, zero) if "all_codes" in design else set()
                )
                break
        flow.update(range(passed))
    holders = Counter(name for own in flags.values() for name in own)
    least = design.get("all_codes", {}).get("min_persons", 20)
    flags = {who: {it for it in own if holders[it] >= least} for who, own in flags.items()}
    return rows, flags, [flow[step] for step in range(len(flow))]
