"""Which of a source's codes each code set holds."""

import re
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from nccsf.cohorts.sources.events.mapping import NO_VALUE
from nccsf.cohorts.sources.events.spec import CodeSelection, CodeSet, prefix_range
from nccsf.core.errors import InputError
from nccsf.data.formats.text import decoded
from nccsf.data.names import find_column, folded, listed, tidy
from nccsf.data.options import ReadOptions
from nccsf.data.reader import read_cells

_TEXT = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class SourceCodes:
    """The distinct codes of the events, by ``code_id``.

    A source code is compared without its dots, spaces and case, unless its domain is `verbatim`.
    One that is ``blank``, such as NA, may be an empty cell, and so is found by its whole name only.
    """

    connection: Connection
    table: pd.DataFrame
    verbatim: tuple[str, ...]

    @classmethod
    def read(cls, connection: Connection, verbatim: Iterable[str]) -> "SourceCodes":
        query = "FROM codes LEFT JOIN concept_names USING (concept) ORDER BY code_id"
        table = connection.execute(query).df().set_index("code_id")
        found = cls(connection, table, tuple(verbatim))
        table["blank"] = table["code"].str.strip().isin(NO_VALUE)
        table["unit"] = table["unit"].mask(table["unit"].str.strip().isin(NO_VALUE), "")
        table["code"] = list(map(found.spelled, table["code"], table["domain"]))
        return found

    def spelled(self, code: str, domain: str) -> str:
        code = tidy(code)
        return code if domain in self.verbatim else re.sub("[. ]", "", code).upper()

    def members(self, name: str, codes: CodeSet) -> pd.Index:
        """The ``code_id`` of each code in the set, which must have some."""
        own = self.table[self.table["domain"].isin(codes.domain)]
        chosen = self._selected(name, codes, own) | codes.is_empty
        chosen &= ~self._selected(name, codes.exclude, own)
        if not chosen.any():
            hint = "Check its domain and its codes."
            if codes.has("concepts") and not codes.descendants:
                hint += " An ingredient or a broad concept needs descendants: true."
            if codes.has("codes"):
                hint += " codes must match whole; prefixes need only start alike."
            where = " or ".join(codes.domain)
            raise InputError(
                f"The code set {name} matches no person. "
                + (hint if len(own) else f"The source has no usable event in {where}.")
            )
        return own.index[chosen]

    def _selected(self, name: str, selection: CodeSelection, rows: pd.DataFrame) -> np.ndarray:
        concepts = _entries(selection, "concepts")
        concepts += self._descendants(name, concepts) if selection.descendants else []
        chosen = rows["concept"].isin(concepts).to_numpy(copy=True)
        whole, prefixes = _entries(selection, "codes"), _entries(selection, "prefixes")
        for domain, own in rows.groupby("domain"):
            codes, spelled = own["code"], partial(self.spelled, domain=str(domain))
            found = codes.isin(set(map(spelled, whole)) - {""})
            for first, last in (map(spelled, prefix_range(it)) for it in prefixes):
                start = codes.str[: len(first)]
                found |= (
                    start.between(first, last) & (start.str.len() == len(first)) & ~own["blank"]
                )
            chosen[rows["domain"] == domain] |= found.to_numpy()
        return chosen

    def too_short(self, name: str, codes: CodeSet, members: pd.Index) -> str:
        """A note if whole codes that no event has are the start of some that the set lacks."""
        short, whole = [], _entries(codes, "codes")
        for domain in codes.domain if whole else ():
            own = self.table.loc[self.table["domain"] == domain, "code"]
            known, others = set(own), [*sorted(own.drop(members, errors="ignore")), ""]
            for entry in whole:
                code = self.spelled(entry, domain)
                following = others[bisect(others, code, hi=len(others) - 1)]
                if code not in known and following.startswith(code):
                    short.append(entry)
        return bool(short) * (
            f"In the code set {name}, no event has the whole code {listed(short)}, but longer "
            "codes start so. If those are meant, list these as prefixes."
        )

    def _descendants(self, name: str, concepts: list[int]) -> list[int]:
        """A standard concept is its own descendant, so one that is not listed is a mistake."""
        pairs = self.connection.execute(
            "SELECT ancestor, descendant FROM ancestors WHERE ancestor IN (SELECT unnest(?))",
            [concepts],
        ).fetchall()
        if unknown := sorted(set(concepts) - {ancestor for ancestor, _ in pairs}):
            raise InputError(
                f"The code set {name} asks for descendants, but the table concept_ancestor is "
                f"missing or does not list {listed(unknown)}. Add the vocabulary that the data "
                "were mapped with, use standard concepts, or list them all without descendants."
            )
        return [descendant for _, descendant in pairs]


def _entries(selection: CodeSelection, kind: str) -> list[Any]:
    """Its concepts, codes or prefixes, with those of its file."""
    in_file = _code_list(selection) if selection.file and selection.file_holds == kind else []
    found = [*getattr(selection, kind), *in_file]
    if patterns := [it for it in found if kind == "codes" and it.endswith(("*", "%"))]:
        raise InputError(f"codes must be whole, so give {listed(patterns)} as prefixes.")
    return found


def _code_list(selection: CodeSelection) -> list[int] | list[str]:
    path = Path(selection.file or "").expanduser()
    try:
        # A list of one column has no delimiter to be found.
        header = decoded(path.read_bytes(), None)[0] if path.suffix.lower() in _TEXT else ""
        alone = folded(re.split("[\r\n]", header.strip())[0]).strip('"') == folded(selection.column)
        cells = read_cells(path, ReadOptions(delimiter="," if alone else None)).frame
        column = cells[find_column(selection.column, cells.columns, "the codes (YAML: column)")]
        if selection.file_holds != "concepts" and pd.api.types.is_numeric_dtype(column):
            raise InputError(
                "Its codes are stored as numbers, which lose zeros. Store them as text."
            )
        texts = [text for it in column.dropna() if (text := str(it).strip())]
        if not texts:
            raise InputError("It lists no code.")
        if rounded := [it for it in texts if re.fullmatch(r"\d[.,]\d+E\+\d+", it, re.IGNORECASE)]:
            raise InputError(f"A spreadsheet has rounded {listed(rounded)}. Store codes as text.")
        if selection.file_holds == "concepts":
            if others := [it for it in texts if not re.fullmatch(r"[1-9]\d*(\.0+)?", it)]:
                raise InputError(f"{listed(others)} is no concept's number.")
            return [int(it.partition(".")[0]) for it in texts]
        for text in texts if selection.file_holds == "prefixes" else ():
            prefix_range(text)
        return texts
    except (InputError, ValueError) as error:
        raise InputError(f"The code list {path}: {error}") from None
