from collections import Counter

import pytest

from nccsf import InputError
from nccsf.resources import bundled_root
from nccsf.simulation.cells import Task
from nccsf.simulation.experiments import EXPERIMENTS
from nccsf.simulation.plan import batches, experiment_tasks, selected_tasks
from nccsf.simulation.protocol import load_protocol

FILES = {path.stem: path for path in (bundled_root() / "config" / "simulation").glob("*.yaml")}


def protocol(**section):
    return load_protocol(section, FILES, "quick")


def names(**section):
    return {batch.name for batch in batches(protocol(**section))}


@pytest.mark.parametrize("name", ["quick", "paper"])
def test_presets_run_every_experiment_with_both_bridges(name):
    plan = protocol(protocol=name).plan
    assert set(plan) == set(EXPERIMENTS)
    for blocks in plan.values():
        assert {"nccsf", "nccsf_moment"} <= {m for block in blocks for m in block.methods}


def test_the_documented_run_has_the_whole_grid_and_no_tuning_seed():
    tasks = selected_tasks(protocol(protocol="docs"))
    cells = Counter(task.fit.method for task in tasks["grid"] if task.fit.target == "survival")
    assert {count for method, count in cells.items() if method != "bart"} == {264}
    assert min(task.fit.cell.seed for each in tasks.values() for task in each) > 9999
    assert len({task.fit.cell.seed for task in tasks["grid"]}) == 264


def test_a_fit_that_experiments_share_is_planned_once_with_all_its_measures():
    planned = [task for batch in batches(protocol()) for task in batch.tasks]
    measures = {task.fit: task.measures for task in planned}
    asked = [task for tasks in selected_tasks(protocol()).values() for task in tasks]
    assert len(planned) == len(measures) < len(asked)
    assert all(set(task.measures) <= set(measures[task.fit]) for task in asked)
    assert all(Task.from_dict(task.as_dict()) == task for task in planned)


def test_choosing_a_part_changes_no_batch():
    part = names(methods="csf,nccsf", experiments=["features", "cui"])
    assert part < names()
    assert {name.split("/")[1] for name in part} == {"csf", "nccsf"}
    assert any(name.startswith("grid/nccsf/") for name in part)


def test_adding_a_method_or_replicates_adds_only_their_batches():
    def cui(methods, replicates):
        block = {"methods": methods, "settings": "S03", "replicates": replicates}
        return names(plan={"cui": [block]}, experiments="cui", batch_seconds=5)

    before = cui("nccsf", 6)
    assert len(before) > 3
    assert {name.split("/")[1] for name in cui("nccsf,csf", 6) ^ before} == {"csf"}
    assert len(before - cui("nccsf", 12)) <= 1


def test_the_runs_own_settings_apply_unless_the_section_has_its_own():
    run = {"trees": 12, "engine": "econml", "methods": ("csf",)}
    chosen = load_protocol({}, FILES, "a preset of my own", **run)
    assert (chosen.trees, chosen.engine, chosen.methods) == (12, "econml", ("csf",))
    chosen = load_protocol({"trees": "16", "methods": "oracle"}, FILES, "paper", **run)
    assert (chosen.trees, chosen.methods, chosen.n_test) == (16, ("oracle",), 20_000)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"tress": 8}, "unknown key 'tress'. Did you mean 'trees'"),
        ({"protocol": "dosc"}, "Did you mean 'docs'"),
        ({"protocol": "nowhere.yaml"}, "Cannot read nowhere.yaml"),
        ({"experiments": ["gird"]}, "Did you mean 'grid'"),
        ({"experiments": ["cui"], "methods": ["bart"]}, "got 'bart'"),
        ({"plan": {"grid": [{"methods": ["csf"], "cases": ["C13"]}]}}, "plan.grid.cases"),
        ({"plan": {"cui": [{"methods": ["oracle"]}]}}, "plan.cui.methods"),
        ({"plan": {"coverage": [{"methods": ["rsf_s"]}]}}, "plan.coverage.methods"),
        ({"plan": {"grid": [{"methods": ["csf"], "replicates": 0}]}}, "plan.grid.0.replicates"),
    ],
)
def test_mistakes_are_named(section, message):
    with pytest.raises(InputError, match=message):
        protocol(**section)


def test_one_fit_in_two_sizes_is_refused():
    blocks = [{"methods": "csf", "settings": "S01", "trees": trees} for trees in (8, 16)]
    with pytest.raises(InputError, match="different sizes"):
        experiment_tasks(protocol(plan={"grid": blocks}), "grid")
