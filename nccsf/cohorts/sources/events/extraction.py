"""Running the concepts in ``sql/`` on the canonical tables, and reading off the cohort."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection as Connection
from scipy import sparse

from nccsf.cohorts.sources.events import design
from nccsf.cohorts.sources.events import spec as names
from nccsf.cohorts.sources.events.code_sets import SourceCodes
from nccsf.cohorts.sources.events.flags import flag_matrix, flag_names
from nccsf.cohorts.sources.events.mapping import SEXES
from nccsf.cohorts.sources.events.spec import Criterion, EventsSpec, Measure
from nccsf.core.errors import InputError
from nccsf.data.names import folded, listed

# Each file becomes a temporary table of its name, which the later ones may read.
CONCEPTS = (
    *("periods", "coded_events", "exposures", "starts", "new_users", "measured", "eligibility"),
    *("entries", "eras", "switches", "first_events", "follow_up"),
)


@dataclass(frozen=True)
class Extraction:
    """A design's temporary tables. In them a code set, or a measure, is its position."""

    connection: Connection
    spec: EventsSpec
    codes: SourceCodes
    members: dict[str, pd.Index]

    @classmethod
    def run(
        cls, connection: Connection, spec: EventsSpec, verbatim: tuple[str, ...]
    ) -> "Extraction":
        codes = SourceCodes.read(connection, verbatim)
        members = {name: codes.members(name, it) for name, it in spec.sets.items()}
        found = cls(connection, spec, codes, members)
        found._require_an_end()
        found._write_definition()
        for concept in CONCEPTS:
            found.concept(concept)
        return found

    def numbers(self, *code_sets: str) -> list[int]:
        return [list(self.members).index(name) for name in code_sets]

    def concept(self, name: str) -> None:
        sql = (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")
        parameters = self._parameters()
        used = {key: parameters[key] for key in re.findall(r"\$(\w+)", sql)}
        self.connection.execute(f"CREATE TEMPORARY TABLE {name} AS\n{sql}", used)

    def _parameters(self) -> dict[str, Any]:
        spec, rule = self.spec, self.spec.follow_up.on_treatment
        causes = self.numbers(*spec.outcome, *spec.competing)
        look_back = spec.all_codes.window if spec.all_codes else (0, 0)
        return {
            "period_from": spec.period[0],
            "period_until": spec.period[1],
            "youngest": spec.age[0],
            "oldest": spec.age[1],
            "flags_from": look_back[0],
            "flags_until": look_back[1],
            "observation_gap": spec.observation_gap,
            "until": spec.follow_up.until,
            "treatments": self.numbers(*spec.treatments),
            "index": self.numbers(spec.index)[0] if spec.index else None,
            "prior_observation": spec.observed_before,
            "sexes": [SEXES.get(it.lower(), it.lower()) for it in spec.sex],
            "washout": spec.washout,
            "first_day": spec.follow_up.first_day,
            "gap": rule.gap if rule else None,
            "censor_switch": bool(rule and rule.censor_switch),
            "causes": causes,
            "followed": causes + self.numbers(*spec.negative_controls),
        }

    def _require_an_end(self) -> None:
        query = "FROM observed JOIN persons USING (person) WHERE end_day IS NULL AND death IS NULL"
        if not self.spec.follow_up.until and self.connection.execute(f"{query} LIMIT 1").fetchall():
            raise InputError(
                "Some observation periods have no end, or one in the far future. Give the last "
                "day for which the data are complete, as cohort.events.follow_up.until."
            )

    def _measures(self) -> Iterator[tuple[Measure, design.Requirement | None]]:
        """The variables, the earlier negative control outcomes, and then the criteria."""
        spec = self.spec
        yield from ((it, None) for it in spec.measures("variables").values())
        for name in spec.negative_controls if spec.prior_outcome else ():
            yield Measure(code_set=name, window=design.prior_window(spec)), None
        yield from ((it.criterion, it) for it in design.requirements(spec))

    def _write_definition(self) -> None:
        self.connection.execute(
            """CREATE TEMPORARY TABLE members (code_set SMALLINT, code_id INTEGER);
            CREATE TEMPORARY TABLE measures (
                measure SMALLINT, code_set SMALLINT, first_day INTEGER, last_day INTEGER,
                summary ENUM ('any', 'count', 'last'), measured_codes INTEGER[],
                step INTEGER, excludes BOOLEAN, at_least DOUBLE, at_most DOUBLE)"""
        )
        for number, codes in enumerate(self.members.values()):
            rows = pd.DataFrame({"code_set": number, "code_id": codes})
            self.connection.from_df(rows).insert_into("members")
        for number, (it, rule) in enumerate(self._measures()):
            least, most = it.limits if isinstance(it, Criterion) else (None, None)
            row: list[Any] = [number, *self.numbers(it.code_set or ""), *it.window, it.summary]
            row += [self._in_unit(it) if it.summary == "last" else None]
            row += [rule.step, rule.excludes] if rule else [None, None]
            row += [-np.inf if least is None else least, np.inf if most is None else most]
            self.connection.execute(
                f"INSERT INTO measures VALUES ({', '.join('?' * len(row))})", row
            )

    def _in_unit(self, measure: Measure) -> list[int]:
        """Values in two units cannot be one variable, so the study must choose."""
        name = measure.code_set or ""
        units = self.codes.table.loc[self.members[name], "unit"].map(folded)
        known = sorted(set(units) - {"", "0"})
        if measure.unit:
            units = units[units.isin(map(folded, measure.unit))]
        if units.empty or (len(known) > 1 and not measure.unit):
            raise InputError(
                f"The values of {name} are in the units {listed(known)}. List as unit those that "
                "are the same and are to be used."
            )
        return units.index.tolist()

    def _by_position(self, select: str, length: int, *parameters: object) -> np.ndarray:
        """The column ``value`` at each ``position``; NaN where the query gives none."""
        rows = self.connection.execute(select, parameters).fetchnumpy()
        values = np.full(length, np.nan)
        values[rows["position"]] = rows["value"]
        return values

    def frame(self) -> pd.DataFrame:
        """One row a person. ``arm`` and ``cause`` are positions, and −1 for none."""
        spec = self.spec
        attributes = "".join(f", attribute_{at}" for at in range(len(spec.attributes)))
        rows = self.connection.execute(
            f"""SELECT person_id, strftime(time_zero, '%Y-%m-%d') AS time_zero,
                coalesce(arm, -1) AS arm, coalesce(cause, -1) AS cause,
                (exit_day - time_zero + 1 - $1)::DOUBLE AS days,
                (last_day - time_zero + 1 - $1)::DOUBLE AS days_observed,
                CASE WHEN switched <= exit_day THEN switched - time_zero END::DOUBLE AS started,
                age::DOUBLE AS age, sex, year(time_zero) AS year {attributes}
            FROM follow_up JOIN persons USING (person) ORDER BY position""",
            [spec.follow_up.first_day],
        ).df()
        own = {name: rows[f"attribute_{at}"] for at, name in enumerate(spec.attributes)}
        columns: dict[str, Any] = {name: rows[name] for name in (names.PERSON, names.TIME_ZERO)}
        columns |= {names.TREATMENT_TIME: rows["started"]} if spec.index else {}
        columns |= {names.TREATMENT: rows["arm"].astype("int64"), names.TIME: rows["days"]}
        causes = dict.fromkeys(self.numbers(*spec.outcome), 1)
        causes |= {number: code for code, number in enumerate(self.numbers(*spec.competing), 2)}
        columns[names.EVENT] = rows["cause"].map({-1: 0} | causes).astype("int64")
        columns[names.ANY_EVENT] = columns[names.EVENT].clip(upper=1)
        columns |= {name: own[name] if name in own else rows[name] for name in spec.person_columns}
        measured = """SELECT position, value FROM measured JOIN entries USING (person, time_zero)
            WHERE measure = ?"""
        for number, (name, it) in enumerate(spec.variables.items()):
            values = self._by_position(measured, len(rows), number)
            columns[name] = (
                values if it.summary == "last" else np.nan_to_num(values).astype("int64")
            )
        first = """SELECT position, day - time_zero + 1 - ? AS value
            FROM first_events JOIN follow_up USING (person)
            WHERE code_set = ? AND day <= last_day"""
        for number, name in enumerate(spec.negative_controls, len(spec.variables)):
            days = self._by_position(
                first, len(rows), spec.follow_up.first_day, *self.numbers(name)
            )
            time, event = spec.control_columns(name)
            columns[time], columns[event] = np.fmin(days, rows["days_observed"]), 1.0 * (days > 0)
            if spec.prior_outcome:
                columns[event][self._by_position(measured, len(rows), number) > 0] = np.nan
        return pd.DataFrame(columns)

    def flags(self, length: int) -> tuple[sparse.csc_array, list[str], dict[str, str]]:
        """Every flag, however rare; their names; and what the vocabulary calls them."""
        if self.spec.all_codes is None:
            return sparse.csc_array((length, 0), dtype=np.int8), [], {}
        by_code = flag_names(self.codes, self.spec, self.members)
        flag, distinct = pd.factorize(by_code, sort=True)
        table = pd.DataFrame({"code_id": by_code.index, "flag": flag}, dtype="int32")
        self.connection.register("flag_codes", table)
        self.concept("flags")
        matrix = flag_matrix(self.connection.table("flags").fetchnumpy(), (length, len(distinct)))
        words = self.codes.table.loc[by_code.index, "name"].set_axis(by_code).dropna()
        return matrix, list(distinct), dict(zip(words.index, words, strict=True))
