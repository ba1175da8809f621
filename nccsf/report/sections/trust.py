"""Can this be trusted? What was tested and what was assumed, for the main method and split."""

import re

from nccsf.core.words import counted, listed, sentence_case
from nccsf.report import kinds
from nccsf.report.cautions import ShownWarning, cautions
from nccsf.report.effects import Effects, estimated_targets
from nccsf.report.findings import Finding, findings
from nccsf.report.methods import PUBLISHED_ALGORITHM, method_label
from nccsf.report.sections import untested
from nccsf.report.writers.html import Block, Bullets, Callout, Details, Lead, Verdict, Verdicts
from nccsf.results.folder import Results, select

MOST_WARNINGS = 5
_NOTHING = "Nothing."
_MOOT = "This check takes the design to be sound."
_BEST_JUSTIFIED = "Report both, and rely on the split whose proxies are best justified."
_TOPICS = (
    *(kinds.PROXIES, kinds.OVERLAP, kinds.FOLLOW_UP, kinds.MISSING, kinds.STABILITY),
    *(kinds.NEGATIVE_CONTROLS, kinds.VALIDITY, kinds.CENSORING),
)
# The check whose message speaks for a topic that passed; the one with the lowest value does.
_SPEAKS_FOR = {"proxy_strength", "overlap", "follow_up"}
_ASSUMED = {
    kinds.VALIDITY: "the proxies are valid",
    kinds.CENSORING: "censoring is uninformative",
    kinds.ENTRY: "entry is independent of the event",
    kinds.MISSING: "missing values hide no confounding",
}
_VARIED = {
    "split_sensitivity": "the choice of proxies",
    "clipping": "the limits on extreme weights",
    "regularisation": "regularisation",
    "repeats": "the seed",
    "flexible_fit": "a more flexible fit",
    "influence": "any one {unit}",
}


def section(results: Results) -> list[Block]:
    """The verdicts, then as many warnings about the data as fit, then the rest folded away."""
    rest, blocks, room = cautions(results), list[Block](), MOST_WARNINGS
    for effects in estimated_targets(results)[:1]:
        rows = verdicts(effects)
        blocks += [_scope(effects), Verdicts(rows)]
        room -= sum(row.status == "warning" for row in rows)
        stated = [c for c in rest if c.title in {row.title for row in rows}]
        rest = [c for c in rest if c not in stated and not _is_moot(c, effects)]
    shown = [caution for caution in rest if caution.topic in (kinds.DESIGN, kinds.DATA)][
        : max(room, 0)
    ]
    if shown:
        blocks.append(Callout("warning", "Check the data", _warnings(shown)))
    if results.study.notes:
        blocks.append(Callout("note", "Notes on this study", results.study.notes))
    for about_main, about in (True, ""), (False, " about other methods or splits"):
        if own := [c for c in rest if c not in shown and c.about_main_fit == about_main]:
            blocks.append(
                Details(counted(len(own), "further warning") + about, _warnings(own), True)
            )
    return blocks


def doubts(results: Results) -> tuple[list[ShownWarning], list[ShownWarning]]:
    """The warnings that bear on the answer, those about the design last; and the others."""
    targets = estimated_targets(results)
    found = [it for it in cautions(results) if not (targets and _is_moot(it, targets[0]))]
    own = [it for it in found if it.about_main_fit or it.topic == kinds.DESIGN or not targets]
    own.sort(key=lambda caution: caution.topic == kinds.DESIGN)
    return own, [it for it in found if it not in own]


def tally(effects: Effects) -> str:
    """What stands beside the estimate if it has warnings."""
    warned = [row.topic.lower() for row in verdicts(effects) if row.status == "warning"]
    if any(caution.topic == kinds.DATA for caution in cautions(effects.results)):
        warned.insert(0, "the data")
    noun = "warnings" if len(warned) > 1 else "warning"
    return f"Read the {noun} on {listed(warned)} before quoting this." if warned else ""


def assumed(effects: Effects) -> str:
    """What the estimate rests on that no data can confirm."""
    study, rows = effects.study, verdicts(effects)
    topics = {row.topic for row in rows if row.assumed and row.status != "inapplicable"}
    # While the design is in doubt, the verdicts do not say which of these apply.
    applies = {kinds.VALIDITY: effects.uses_proxies, kinds.CENSORING: effects.kind.censored}
    topics = {topic for topic in topics if applies.get(topic, True)}
    found = [what for topic, what in _ASSUMED.items() if topic in topics]
    if not effects.uses_proxies and not untested.by_design(effects):
        found.insert(0, "no confounder is unmeasured")
    if not (study.randomised or study.protocol or study.landmarks):
        found.append("eligibility and treatment were settled at time zero")
    return f"Assumed, and not confirmed: {'; '.join(found)}." if found else ""


def verdicts(effects: Effects) -> list[Verdict]:
    warned = [c for c in cautions(effects.results) if c.about_main_fit and not _is_moot(c, effects)]
    passed = [f for f in findings(effects.results) if f.main_fit and not f.warns]
    rows = [
        Verdict(kinds.DESIGN, "warning", *_first_sentence(caution.text), caution.title)
        for caution in cautions(effects.results)
        if caution.topic == kinds.DESIGN
    ]
    assumptions = (kinds.VALIDITY, kinds.CENSORING, kinds.ENTRY)
    for topic in _TOPICS + (kinds.ENTRY,) * bool(effects.study.entry):
        if gravest := next((caution for caution in warned if caution.topic == topic), None):
            finding, advice = _first_sentence(gravest.text)
            if gravest.title == kinds.SPLIT_MATTERS.title and (split := _across_splits(effects)):
                finding, advice = split, _BEST_JUSTIFIED
            advice = _remedy(effects, topic) or advice or "See the full list of checks."
            assumed = topic in (*assumptions, kinds.MISSING)
            rows.append(Verdict(topic, "warning", finding, advice, gravest.title, assumed))
        elif effects.results.doubts:
            advice, assumed = "Settle the doubt about the design first.", topic in assumptions
            rows.append(Verdict(topic, "unchecked", _MOOT, advice, assumed=assumed))
        else:
            rows.append(_unwarned(effects, topic, [f for f in passed if f.kind.topic == topic]))
    return rows


def _across_splits(effects: Effects) -> str:
    """The split that differs most, in the answer's units; "" if the check used another method."""
    rows = effects.results.rows("diagnostics", check="split_sensitivity", split=effects.main_split)
    other = effects.best(effects.main_method, rows["variable"].iloc[0]) if len(rows) else None
    if (
        not other
        or other.split == effects.main_split
        or not effects.uses_proxies
        or effects.study.arms
    ):
        return ""
    return f"With split “{other.split}” it would be {effects.spoken_estimate(other)}."


def _remedy(effects: Effects, topic: str) -> str:
    """What to do, where the study has already made the analysis that a check would ask for."""
    rows = select(effects.main_rows("populations"), population="overlap").dropna(subset="estimate")
    if topic != kinds.OVERLAP or rows.empty:
        return ""
    if effects.study.arms:
        return "Prefer the effects in the overlap population, which are given with each contrast."
    return (
        f"Prefer the effect in the {effects.study.unit} who could have had either treatment: "
        f"{effects.spoken_estimate(next(rows.itertuples()))}."
    )


def _scope(effects: Effects) -> str:
    splits = len(effects.study.splits)
    text = f"These checks judge {method_label(effects.main_method)}, which gave the estimate above."
    if not effects.study.propensity:
        text += " A proxy is a measurement that reflects a confounder nobody recorded, and a split "
        text += "is one choice of which variables serve as proxies."
    if splits > 1:
        text += f" Of this study's {splits} splits, the main one is “{effects.main_split}”."
    return text


def _is_moot(caution: ShownWarning, effects: Effects) -> bool:
    """A randomised trial needs no proxies."""
    unneeded = bool(untested.by_design(effects)) and not effects.uses_proxies
    return unneeded and caution.title == kinds.FEW_PROXIES.title


def _first_sentence(text: str) -> tuple[str, str]:
    first, *rest = re.split(r"(?<=\.) (?=[A-Z(])", text, maxsplit=1)
    return first, "".join(rest)


def _unwarned(effects: Effects, topic: str, passed: list[Finding]) -> Verdict:
    if topic == kinds.PROXIES and not effects.uses_proxies:
        return _without_proxies(effects)
    if topic in (kinds.FOLLOW_UP, kinds.CENSORING) and not effects.kind.censored:
        finding = "The outcome is not a censored time."
        return Verdict(topic, "inapplicable", finding, _NOTHING, assumed=topic == kinds.CENSORING)
    if topic in untested.VERDICTS:
        return untested.VERDICTS[topic](effects, passed)
    if speakers := [finding for finding in passed if finding.check in _SPEAKS_FOR]:
        finding, more = _first_sentence(min(speakers, key=lambda f: f.value).message)
        if topic == kinds.PROXIES and effects.main_method == PUBLISHED_ALGORITHM:
            more = "Even good proxies leave bias in the published algorithm: prefer nccsf_moment."
        return Verdict(topic, "ok", sentence_case(finding), more or _NOTHING)
    if topic == kinds.MISSING and (passed or len(effects.results.tables["baseline"])):
        return untested.missing_values(effects, passed)
    if varied := [what for check, what in _VARIED.items() if any(f.check == check for f in passed)]:
        what = listed(varied, "or").format(unit="cluster" if effects.study.cluster else "record")
        return Verdict(topic, "ok", f"The estimate is not sensitive to {what}.", _NOTHING)
    advice = "Add nccsf_moment to the study's methods to have it checked."
    fitted = "nccsf_moment" in effects.study.methods
    return Verdict(
        topic,
        "unchecked",
        "No such check was made.",
        "Judge it from the tables below." if fitted else advice,
    )


def _without_proxies(effects: Effects) -> Verdict:
    if why := untested.by_design(effects):
        finding = f"{why}, so this estimate needs no proxies."
        return Verdict(kinds.PROXIES, "inapplicable", finding, _NOTHING)
    return Verdict(
        kinds.PROXIES,
        "warning",
        "This estimate adjusts for measured variables only.",
        "Name proxies of both kinds, and make nccsf_moment the main method.",
        "Nothing corrects for hidden confounding",
    )


def _warnings(found: list[ShownWarning]) -> list[Block]:
    blocks: list[Block] = []
    for caution in found:
        blocks.append(Lead(f"{caution.title}.", caution.text))
        if caution.others:
            more = f"{len(caution.others)} more of this kind"
            blocks.append(Details(more, [Bullets(caution.others)]))
    return blocks
