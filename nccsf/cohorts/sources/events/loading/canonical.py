"""Copying a source into the canonical tables: persons, observation periods, events and codes.

Each file is read once. A faulty row is stored with its faults, so that it can be counted, and the
views ``observed`` and ``events`` leave it out.
"""

from duckdb import DuckDBPyConnection as Connection

from nccsf.cohorts.sources.events.files import read_by, vocabulary_tables
from nccsf.cohorts.sources.events.loading.domains import event_rows, load_events, load_vocabulary
from nccsf.cohorts.sources.events.loading.loader import Loader
from nccsf.cohorts.sources.events.loading.persons import load_periods, load_persons
from nccsf.cohorts.sources.events.loading.source_tables import RawSource
from nccsf.cohorts.sources.events.mapping import (
    DEATH,
)
from nccsf.cohorts.sources.events.spec import EventsSpec


def load_tables(connection: Connection, source: RawSource, spec: EventsSpec) -> None:
    read, loader = read_by(spec), Loader(connection, source, spec)
    connection.execute(
        """CREATE TABLE faults (name VARCHAR, fault VARCHAR, n BIGINT);
        CREATE TABLE codes (
            code_id INTEGER, domain VARCHAR, concept BIGINT, code VARCHAR, unit VARCHAR);
        SET preserve_insertion_order = false;
        -- DuckDB cannot count a CSV's rows, and would hash the events to look persons up in them.
        SET disabled_optimizers = 'join_order,build_side_probe_side'"""
    )
    # Before any scan, so that a missing table does not surface minutes into the load.
    needed = {name: loader.raw(it, name in spec.needed_domains) for name, it in read.events.items()}
    selects = {
        name: event_rows(loader, raw, read.events[name]) for name, raw in needed.items() if raw
    }
    vocabulary = {name: source.table(name, quotes=False) for name in vocabulary_tables(spec)}
    load_persons(loader, read.persons, read.deaths)
    load_periods(loader, read.observation_periods)
    connection.execute(
        "INSERT INTO codes SELECT DISTINCT 0, ?, 0, '', '' FROM persons WHERE death IS NOT NULL",
        [DEATH],
    )
    views = [
        """SELECT 0 AS code_id, person, death AS day, death AS end_day, NULL::DOUBLE AS value
        FROM persons WHERE death IS NOT NULL"""
    ]
    for domain, raw in needed.items():
        views += (
            load_events(loader, domain, raw, read.events[domain], selects[domain]) if raw else []
        )
    connection.execute(f"CREATE VIEW events AS {' UNION ALL '.join(views)}")
    load_vocabulary(loader, vocabulary)
