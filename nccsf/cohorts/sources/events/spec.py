"""The ``cohort: events:`` section of a study: where the tables are, and the design.

Days count from time zero, which is day 0, and a window includes both of its ends.
"""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    StrictInt,
    model_validator,
)

from nccsf.cohorts.sources.events.mapping import DEATH, ERAS, OMOP, Identifier, TableMappings
from nccsf.cohorts.sources.mimic.spec import code_range
from nccsf.core.arms import MAX_ARMS
from nccsf.core.words import listed
from nccsf.data.options import Texts, as_many
from nccsf.schema import Schema, suggestion

#: A number of days that is longer than any record. A study file writes it ``all``.
EVER = 200_000
PERSON, TIME_ZERO, TREATMENT, TIME = "person_id", "time_zero", "treatment", "days"
EVENT, ANY_EVENT, TREATMENT_TIME = "event", "any_event", "days_to_treatment"
DERIVED = ("age", "sex", "year")


def _days(value: Any) -> Any:
    return EVER if value == "all" else value


def _window(value: Any) -> Any:
    if value == "all":
        return -EVER, -1
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give the first and last day, as in [-365, -1] or [all, -1]")
    return -EVER if value[0] == "all" else value[0], value[1]


def _rising(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if None not in ends and ends[0] > ends[1]:
        raise ValueError(f"{ends[0]} must not come after {ends[1]}")
    return ends


def _quoted(codes: Any) -> Any:
    if not all(isinstance(code, str) and code.strip() for code in as_many(codes)):
        raise ValueError("put codes in quotes: YAML reads 070.60 as the number 70.6")
    return as_many(codes)


def prefix_range(text: str) -> tuple[str, str]:
    """The first and last prefix of ``K25-K28`` or ``K25*``; one prefix is both."""
    if "-" in text:
        code_range(text)
    first, _, last = text.rstrip("*%").partition("-")
    if not first.strip(". ") or {"*", "%"} & set(first):
        raise ValueError(f"{text!r} is no prefix; give the characters that the codes start with")
    return first, last or first


def _valid_prefix(text: str) -> str:
    prefix_range(text)
    return text


_AS_WRITTEN = PlainSerializer(lambda days: "all" if abs(days) == EVER else days)
Days = Annotated[StrictInt, BeforeValidator(_days), Field(ge=0, le=EVER), _AS_WRITTEN]
Day = Annotated[StrictInt, Field(ge=-EVER, lt=EVER), _AS_WRITTEN]
DayRange = Annotated[tuple[Day, Day], BeforeValidator(_window), AfterValidator(_rising)]
Identifiers = Annotated[tuple[Identifier, ...], BeforeValidator(as_many)]
ConceptId = Annotated[StrictInt, Field(gt=0, lt=2**63)]
Prefix = Annotated[str, AfterValidator(_valid_prefix)]
Bound = Annotated[float, Field(allow_inf_nan=False)] | None


class CodeSelection(Schema):
    """Concepts, whole source codes, their prefixes or ranges, and a `column` of a `file`."""

    concepts: Annotated[tuple[ConceptId, ...], BeforeValidator(as_many)] = ()
    descendants: bool = False
    codes: Annotated[tuple[str, ...], BeforeValidator(_quoted)] = ()
    prefixes: Annotated[tuple[Prefix, ...], BeforeValidator(_quoted)] = ()
    file: str | None = None
    column: str = "code"
    file_holds: Literal["codes", "prefixes", "concepts"] = "codes"

    def has(self, kind: str) -> bool:
        return bool(getattr(self, kind) or (self.file and self.file_holds == kind))

    @property
    def has_source_codes(self) -> bool:
        return self.has("codes") or self.has("prefixes")

    @property
    def is_empty(self) -> bool:
        return not (self.has("concepts") or self.has_source_codes)

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.descendants and not self.has("concepts"):
            raise ValueError("descendants goes with concepts")
        if not self.file and (self.column, self.file_holds) != ("code", "codes"):
            raise ValueError("column and file_holds go with file")
        return self


class CodeSet(CodeSelection):
    """If it selects nothing itself, it is every event of its domains, less those of `exclude`."""

    domain: Annotated[Identifiers, Field(min_length=1)]
    exclude: CodeSelection = CodeSelection()
    label: str = ""


class Measure(Schema):
    """What a window holds of a code set, by default the one that has the measure's name.

    ``count`` is of days with an event. ``last`` is the latest value, in `unit` if one is given.
    """

    code_set: Identifier | None = None
    window: DayRange = (-365, -1)
    summary: Literal["any", "count", "last"] = "any"
    unit: Texts = ()


class Criterion(Measure):
    """It is met if the measure lies within the limits; without limits, if there is any."""

    at_least: Bound = None
    at_most: Bound = None
    label: str = ""

    @property
    def limits(self) -> tuple[float | None, float | None]:
        unsaid = self.at_least is None and self.at_most is None and self.summary != "last"
        return (1, None) if unsaid else (self.at_least, self.at_most)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        _rising(self.limits)
        if self.summary == "any" and self.limits != (1, None):
            raise ValueError("at_least and at_most go with the summary count or last")
        return self


class AllCodes(Schema):
    """A flag for each code. `leave_out` names code sets, or single flags as ``domain:code``."""

    domains: Identifiers = ()
    window: DayRange = (-365, -1)
    min_persons: Annotated[StrictInt, Field(ge=1)] = 20
    leave_out: Texts = ()


class OnTreatment(Schema):
    """Follow-up ends once `gap` days have passed without supply, or at a switch."""

    gap: Days
    censor_switch: bool = True


class EventFollowUp(Schema):
    """`first_day` is the first on which an outcome counts. The data are complete `until` then."""

    first_day: Literal[0, 1] = 1
    until: dt.date | None = None
    on_treatment: OnTreatment | None = None


class SyntheticClaims(Schema):
    persons: Annotated[StrictInt, Field(ge=100, le=1_000_000)] = 6000
    seed: Annotated[StrictInt, Field(ge=0)] = 0


def _by_name(value: Any) -> Any:
    """A code set's name alone stands for its measure with every default."""
    if isinstance(value, dict):
        return {name: {} if rule is None else rule for name, rule in value.items()}
    names = as_many(value)
    return {name: {} for name in names} if all(isinstance(it, str) for it in names) else value


Criteria = Annotated[dict[Identifier, Criterion], BeforeValidator(_by_name)]


class EventsSpec(Schema):
    """See docs/event-tables.md. Without `tables`, the source is OMOP."""

    source: str | None = None
    synthetic: SyntheticClaims | None = None
    database_schema: str | None = Field(None, alias="schema")
    citation: str = ""
    tables: TableMappings | None = None
    code_sets: dict[Identifier, CodeSet]
    treatments: Annotated[Identifiers, Field(min_length=1, max_length=MAX_ARMS)]
    index: Identifier | None = None
    washout: Days = 365
    prior_observation: Days | None = None
    observation_gap: Days = 0
    period: Annotated[tuple[dt.date | None, dt.date | None], AfterValidator(_rising)] = (None, None)
    age: Annotated[tuple[StrictInt | None, StrictInt | None], AfterValidator(_rising)] = None, None
    sex: Texts = ()
    include: Criteria = Field(default_factory=dict)
    exclude: Criteria = Field(default_factory=dict)
    outcome: Annotated[Identifiers, Field(min_length=1)]
    competing: Identifiers = ()
    negative_controls: Identifiers = ()
    prior_outcome: Days = EVER
    follow_up: EventFollowUp = EventFollowUp()
    demographics: Texts | None = None
    variables: Annotated[dict[Identifier, Measure], BeforeValidator(_by_name)] = Field(
        default_factory=dict
    )
    all_codes: AllCodes | None = None

    @property
    def mapping(self) -> TableMappings:
        return self.tables or OMOP

    @property
    def observed_before(self) -> int:
        """By default as long as the washout, which could otherwise not be seen."""
        default = 365 if self.washout == EVER else self.washout
        return default if self.prior_observation is None else self.prior_observation

    @property
    def person_columns(self) -> tuple[str, ...]:
        """`demographics`, or else those of `DERIVED` that the persons' table can give."""
        known = {"age": self.mapping.persons.birth, "sex": self.mapping.persons.sex, "year": True}
        return tuple(filter(known.get, DERIVED)) if self.demographics is None else self.demographics

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.person_columns if name not in DERIVED]

    def measures(self, key: str) -> dict[str, Any]:
        """Those of ``include``, ``exclude`` or ``variables``, each with its code set named."""
        return {
            name: it.model_copy(update={"code_set": it.code_set or name})
            for name, it in getattr(self, key).items()
        }

    @property
    def every_measure(self) -> list[Measure]:
        keys = ("include", "exclude", "variables")
        return [it for key in keys for it in self.measures(key).values()]

    @property
    def sets(self) -> dict[str, CodeSet]:
        """The code sets, with that of death if the design names it."""
        named = *self.outcome, *self.competing, *(it.code_set for it in self.every_measure)
        return self.code_sets | ({DEATH: CodeSet(domain=(DEATH,))} if DEATH in named else {})

    @property
    def needed_domains(self) -> set[str]:
        named = {domain for it in self.sets.values() for domain in it.domain}
        return named | set(self.all_codes.domains if self.all_codes else ())

    @property
    def flag_domains(self) -> tuple[str, ...]:
        if self.all_codes is None:
            return ()
        own = (it for it in self.mapping.events if self.tables or it not in ERAS)
        return self.all_codes.domains or tuple(own)

    @property
    def code_lists(self) -> list[Path]:
        parts = (part for it in self.code_sets.values() for part in (it, it.exclude))
        return [Path(it.file).expanduser() for it in parts if it.file]

    def label(self, *names: str) -> str:
        """Code sets in words, as alternatives."""
        return listed((self.sets[it].label or it.replace("_", " ") for it in names), "or")

    def control_columns(self, name: str) -> tuple[str, str]:
        """The time and the event of a negative control outcome."""
        return f"{TIME}_to_{name}", name

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.source is None) == (self.synthetic is None):
            raise ValueError("give the folder or DuckDB database of the tables, as source")
        if self.synthetic and not self.tables:
            raise ValueError("synthetic claims need their tables, as claims_synthetic maps them")
        return self

    @model_validator(mode="after")
    def _names_refer_to_something(self) -> Self:
        if DEATH in self.code_sets:
            raise ValueError(f"code_sets: {DEATH} is built in; give yours another name")
        keys = ("treatments", "outcome", "competing", "negative_controls")
        named = [(key, name) for key in keys for name in getattr(self, key)]
        for position, (key, name) in enumerate(named):
            if name in (other for _, other in named[:position]):
                raise ValueError(f"{key}: {name!r} has another role, or is listed twice")
        for key in ("include", "exclude", "variables"):
            named += [(f"{key}.{name}", it.code_set) for name, it in self.measures(key).items()]
        left_out = self.all_codes.leave_out if self.all_codes else ()
        named += [("all_codes.leave_out", name) for name in left_out if ":" not in name]
        for key, name in named + [("index", self.index or "")] * bool(self.index):
            if name not in self.sets:
                raise ValueError(f"{key}: {name!r} is no code set.{suggestion(name, self.sets)}")
        domains = [*self.mapping.events, *[DEATH] * (DEATH in self.sets)]
        for domain in sorted(self.needed_domains - set(domains)):
            raise ValueError(f"there is no domain {domain!r}. They are {', '.join(domains)}.")
        return self

    @model_validator(mode="after")
    def _tables_hold_what_is_asked(self) -> Self:
        tables, persons = self.mapping.events, self.mapping.persons
        for name, it in self.code_sets.items():
            for domain in it.domain:
                table = tables.get(domain)
                for part in (it, it.exclude):
                    if part.has("concepts") and not (table and table.concept):
                        raise ValueError(f"code_sets.{name}: {domain} has no concepts; give codes")
                    if part.has_source_codes and not (table and table.code):
                        raise ValueError(f"code_sets.{name}: {domain} has no source codes")
        for measure in self.every_measure:
            last, name = measure.summary == "last", measure.code_set or ""
            for domain in self.sets[name].domain:
                table = tables.get(domain)
                if last and not (table and table.value):
                    raise ValueError(f"{name} has no last value, as {domain} has no values")
                if measure.unit and not (last and table and table.unit):
                    raise ValueError(f"{name}: unit needs the summary last, and a column of units")
        if ("age" in self.person_columns or self.age != (None, None)) and not persons.birth:
            raise ValueError("age needs tables.persons.birth")
        if ("sex" in self.person_columns or self.sex) and not persons.sex:
            raise ValueError("sex needs tables.persons.sex")
        return self

    @model_validator(mode="after")
    def _design_is_whole(self) -> Self:
        follow_up = self.follow_up
        if (len(self.treatments) == 1) != (self.index is not None):
            raise ValueError(
                "give two or more treatments; or one, with the index event from which starters "
                "and not-yet starters are followed"
            )
        if self.index and (follow_up.on_treatment or not follow_up.first_day):
            raise ValueError("landmark trials take neither on_treatment nor first_day: 0")
        if self.index in self.treatments:
            raise ValueError("index cannot be the treatment, as everybody would start on day 0")
        if self.observed_before == EVER:
            raise ValueError("prior_observation must be a number of days")
        windows = {f"variables.{name}": it.window for name, it in self.variables.items()}
        windows |= {"all_codes": self.all_codes.window} if self.all_codes else {}
        for key, (_, last) in windows.items():
            if last >= follow_up.first_day:
                raise ValueError(
                    f"{key}: the window must end before follow-up starts, by day "
                    f"{follow_up.first_day - 1}, or the treatment and the outcome could change it"
                )
        return self

    @model_validator(mode="after")
    def _columns_have_names_of_their_own(self) -> Self:
        names = [PERSON, TIME_ZERO, TREATMENT, TIME, EVENT, ANY_EVENT, TREATMENT_TIME]
        names += [*self.person_columns, *self.variables]
        names += [column for it in self.negative_controls for column in self.control_columns(it)]
        folded = [name.casefold() for name in names]
        for position, name in enumerate(folded):
            if name in folded[:position]:
                raise ValueError(
                    f"two columns of the cohort would be called {names[position]!r}. Rename the "
                    "variable, and name its code set with code_set"
                )
        return self
