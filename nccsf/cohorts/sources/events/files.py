"""Finding the tables of a folder, and the columns of them that a study reads."""

from pathlib import Path

from nccsf.cohorts.sources.events.mapping import TableMappings
from nccsf.cohorts.sources.events.spec import EventsSpec
from nccsf.core.errors import InputError

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet")
CONCEPTS, ANCESTORS = "concept", "concept_ancestor"


def find_source(spec: EventsSpec, data_dir: Path) -> Path | None:
    """The folder or database: in the working directory, in the data folder, or that itself."""
    own = Path(spec.source or "").expanduser()
    for place in (own, data_dir / own, *[data_dir] * (data_dir.name == spec.source)):
        if _is_source(place, spec):
            return place
    return None


def _is_source(place: Path, spec: EventsSpec) -> bool:
    return place.is_file() or bool(
        place.is_dir() and table_files(place, spec.mapping.persons.table)
    )


def anchored(spec: EventsSpec, base: Path) -> EventsSpec:
    """With its code lists, and a source that is not in the data folder, starting from `base`."""
    content = spec.model_dump()
    for codes in content["code_sets"].values():
        for part in (it for it in (codes, codes["exclude"]) if it["file"]):
            part["file"] = str(base / Path(part["file"]).expanduser())
    if spec.source and _is_source(place := base / Path(spec.source).expanduser(), spec):
        content["source"] = str(place)
    return EventsSpec.model_validate(content)


def table_files(folder: Path, table: str) -> list[Path]:
    """One file named for the table in any case, or the parts in a folder of that name."""
    names = {table.casefold() + suffix for suffix in ("", *SUFFIXES)}
    entries = sorted(it for it in folder.iterdir() if it.name.casefold() in names)
    found = [parts for it in entries if (parts := _parts(it) if it.is_dir() else [it])]
    if len(found) > 1:
        raise InputError(
            f"{folder} holds the table {table} more than once: "
            f"{', '.join(it.name for it in entries)}. Keep one of them there."
        )
    return found[0] if found else []


def _parts(folder: Path) -> list[Path]:
    """Spark and its kin leave checksums and markers, which start with a dot or an underscore."""
    files = (it for it in sorted(folder.rglob("*")) if it.is_file())
    parts = [it for it in files if not any(n[0] in "._" for n in it.relative_to(folder).parts)]
    others = [it for it in parts if not it.name.casefold().endswith(SUFFIXES)]
    if others and len(others) < len(parts):
        raise InputError(
            f"{others[0]} lies among the parts of a table, but ends in none of "
            f"{', '.join(SUFFIXES)}. Rename it if it is a part, and move it away if not."
        )
    return [] if others else parts


def read_by(spec: EventsSpec) -> TableMappings:
    """The mapping without what the study never looks at, which would only slow the load."""

    def domains(names: list[str]) -> set[str]:
        return {domain for name in names for domain in spec.sets[name].domain}

    by_source = [
        n for n, it in spec.sets.items() if it.has_source_codes or it.exclude.has_source_codes
    ]
    valued = domains([it.code_set or "" for it in spec.every_measure if it.summary == "last"])
    events = {}
    for domain, table in spec.mapping.events.items():
        if domain not in (*spec.needed_domains, *spec.flag_domains):
            continue
        unread: dict[str, object] = {}
        if table.concept and domain not in domains(by_source):
            unread["code"] = ()
        if domain not in domains(list(spec.treatments)):
            unread |= {"end": None, "days": None}
        if domain not in valued:
            unread |= {"value": None, "unit": None}
        events[domain] = table.model_copy(update=unread)
    return spec.mapping.model_copy(update={"events": events})


def vocabulary_tables(spec: EventsSpec) -> list[str]:
    parts = (part for it in spec.code_sets.values() for part in (it, it.exclude))
    names = [CONCEPTS] * any(
        spec.mapping.events[it].concept is not None for it in spec.flag_domains
    )
    return names + [ANCESTORS] * any(part.descendants for part in parts)


def table_names(spec: EventsSpec) -> list[str]:
    read = read_by(spec)
    tables = (read.persons, read.observation_periods, read.deaths, *read.events.values())
    return list(dict.fromkeys([*(it.table for it in tables if it), *vocabulary_tables(spec)]))
