"""What a change reruns. A job's output is named by its inputs, so a new name is a rerun."""

import os
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nccsf.study.pipeline import hashing
from nccsf.study.pipeline.batching import chunk_files, replicates_of
from nccsf.study.pipeline.plan import Plan
from nccsf.study.pipeline.run import Run
from nccsf.study.pipeline.sizing import fitting_minutes, long_bootstrap, scaled, seconds_a_row
from nccsf.study.spec.config import Config, read_preset, resolved
from tests.study.examples import SWAPPED, study, trial


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial().to_csv("trial.csv", index=False)


def plan(cores=None, **changes):
    given = {"splits": SWAPPED, "methods": ["nccsf", "csf", "bart", "aipw"]} | changes
    full = resolved("trial", study(**given), read_preset("paper"), Config())
    return Plan("trial", full, "paper", Path("data"), Path("work"), lambda: cores)


def outputs(plan):
    jobs = {"load": plan.database, "extract": plan.cohort}
    for step, batches in (("fit", plan.fits), ("bootstrap", plan.bootstraps)):
        jobs |= {f"{step} {name.rpartition('.')[0]}": job.path for name, job in batches.items()}
    return jobs


def rerun(before, after):
    return {job for job, path in outputs(after).items() if before.get(job) != path}


def test_a_plan_can_be_sent_to_another_process():
    sent = Plan("trial", plan().study, "paper", Path("data"), Path("work"))
    assert outputs(pickle.loads(pickle.dumps(sent))) == outputs(plan())


def test_methods_without_roles_are_fitted_once_and_only_forests_are_resampled():
    assert set(outputs(plan())) == {
        *("load", "extract", "fit _all-variables.bart", "fit _all-variables.aipw"),
        *(
            f"{step} {batch}"
            for step in ("fit", "bootstrap")
            for batch in ("first.nccsf", "second.nccsf", "_all-variables.csf")
        ),
    }


def test_a_split_that_leaves_out_a_column_does_not_share_fits():
    fits = plan(splits={"second": {"exclude": ["site"]}}).summary.placements
    seen = {place.split: place.fit.variables for place in fits if place.fit.method == "csf"}
    assert seen == {
        "first": ("age", "site", "lab", "referral"),
        "second": ("age", "lab", "referral"),
    }


def test_changing_one_split_reruns_only_that_split():
    changed = {"second": {"outcome_proxies": ["referral", "age"], "treatment_proxies": ["lab"]}}
    assert rerun(outputs(plan()), plan(splits=changed)) == {
        "fit second.nccsf",
        "bootstrap second.nccsf",
    }


def test_words_refit_nothing():
    group = {"column": "age", "at_least": 60}
    before = outputs(plan(subgroups={"old": group}))
    after = plan(title="New", labels={"age": "Age"}, subgroups={"old": group | {"label": "Old"}})
    assert rerun(before, after) == set()


def test_the_bootstrap_seed_reruns_no_fit():
    changed = rerun(outputs(plan()), plan(settings={"bootstrap_seed": 1}))
    assert changed == {job for job in outputs(plan()) if job.startswith("bootstrap")}


def test_new_data_reruns_everything_even_with_an_old_date_and_a_new_date_nothing():
    before = outputs(plan())
    os.utime("trial.csv", (2e9, 2e9))
    assert rerun(before, plan()) == set()
    trial(seed=4).to_csv("trial.csv", index=False)
    os.utime("trial.csv", (1e9, 1e9))
    assert rerun(before, plan()) == set(before)


def test_changed_sql_reruns_all_but_the_load():
    cohort = {"file": None, "dataset": "rhc_survset", "sql": "mine.sql"}
    Path("mine.sql").write_text("SELECT * FROM rhc")
    before = outputs(plan(cohort=cohort))
    Path("mine.sql").write_text("SELECT * FROM rhc WHERE num_age > 50")
    assert rerun(before, plan(cohort=cohort)) == set(before) - {"load"}


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("estimators/baselines/bart.py", {"fit _all-variables.bart"}),
        ("estimators/baselines/csf.py", {"fit _all-variables.csf", "bootstrap _all-variables.csf"}),
        ("report/render.py", set()),
        ("nuisance/survival/pseudo_outcome.py", "every fit"),
        ("forest/__init__.py", "every fit"),
        ("cohorts/checks/time_zero.py", "all but the load"),
    ],
)
def test_changed_code_reruns_what_imports_it(module, expected, tmp_path, monkeypatch):
    copy = tmp_path / "nccsf"
    shutil.copytree(hashing.PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(hashing, "PACKAGE", copy)
    monkeypatch.setattr(hashing, "code_hash", hashing.code_hash.__wrapped__)
    before = outputs(plan(methods=["nccsf", "csf", "bart"]))
    with (copy / module).open("a") as source:
        source.write("CHANGED = True\n")
    if expected == "every fit":
        expected = set(before) - {"load", "extract"}
    elif expected == "all but the load":
        expected = set(before) - {"load"}
    assert rerun(before, plan(methods=["nccsf", "csf", "bart"])) == expected


@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(1, 12), st.randoms()), max_size=5),
    st.integers(0, 3),
)
def test_no_replicate_is_computed_twice(tmp_path_factory, runs, workers):
    """Over any series of runs, each with its own count and chunk size, and each cut short."""
    folder, computed = tmp_path_factory.mktemp("chunks"), []
    for replicates, size, random in runs:
        files = chunk_files(folder, replicates, size, workers)
        covered = [number for file in files for number in replicates_of(file)]
        assert covered[:replicates] == list(range(replicates))
        for file in files:
            if not file.exists() and random.random() < 0.8:
                assert len(replicates_of(file)) <= size
                computed += replicates_of(file)
                file.touch()
        assert chunk_files(folder, replicates, size, workers) == files
    assert len(computed) == len(set(computed))


def test_resources_grow_with_the_input_and_on_a_retry():
    class Input:
        size_mb = 10

    assert [scaled(1000, per_mb=50)(None, Input, attempt) for attempt in (1, 2)] == [1500, 3000]
    task = plan().bootstraps["first.nccsf.survival_6"].task
    least = fitting_minutes(task, 10, 1.0, 1)
    assert (
        min(fitting_minutes(task, *more) for more in [(20, 1, 1), (10, 2, 1), (10, 1, 2)]) > least
    )


def batches(jobs):
    return sorted(sorted(fit.prefix + fit.method for fit in job.task.fits) for job in jobs.values())


def test_one_machine_batches_the_fits_that_share_models_unless_told_otherwise():
    changes = {"methods": ["nccsf"], "splits": SWAPPED | {"less": {"exclude": ["site"]}}}
    together = [["first/nccsf", "second/nccsf"], ["less/nccsf"]]
    assert batches(plan(2, **changes).fits) == batches(plan(2, **changes).bootstraps) == together
    assert batches(plan(None, **changes, settings={"batch_fits": True}).fits) == together
    assert len(plan(2, **changes, settings={"batch_fits": False}).fits) == 3


def test_a_finished_batch_serves_later_runs_anywhere():
    first = plan(2, methods=["nccsf"])
    first.record_batches()
    (done,) = first.fits.values()
    done.path.touch()
    for cores, left in (2, 1), (None, 2):
        later = plan(cores, methods=["nccsf", "csf", "aipw"])
        assert [job.path.exists() for job in later.fits.values()] == [True] + [False] * left
        own = [it.results for it in later.summary.placements if it.fit.method == "nccsf"]
        assert own == [done.path] * 2


def test_the_study_with_the_fewest_refits_comes_first():
    plans = {name: plan(settings={"replicates": n}) for name, n in [("a", 9), ("b", 0), ("c", 2)]}
    assert Run(Config(), plans, {}).order == ["b", "c", "a"]


def test_a_bootstrap_of_hours_is_announced_with_the_way_round_it():
    cost = seconds_a_row(plan(2, settings={"replicates": 200}).refits_left)
    for rows in (400, 1_000_000):
        pd.DataFrame({"x": [0] * rows}).to_parquet(f"{rows}.parquet")
    note = long_bootstrap(Path("1000000.parquet"), cost, 2, "--replicates 0")
    assert "1,000,000 rows will take roughly 9 hours on 2 cores. --replicates 0 leaves" in note
    assert not long_bootstrap(Path("400.parquet"), cost, 2, "")
    assert not long_bootstrap(Path("1000000.parquet"), cost, None, "")
