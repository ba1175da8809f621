from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nccsf import NCCSF, InputError
from nccsf.simulation import crossing_design, cui_design, paper_design
from nccsf.simulation.cells import Cell, CellFit, Task
from nccsf.simulation.fitting import run_batch, run_task
from nccsf.simulation.oracle import Oracle

FIT = CellFit(Cell("C01", "S01", 0, 1, 300), "nccsf", "rmst", "3", trees=16, nuisance_trees=5)


@pytest.mark.parametrize("target", ["rmst", "survival"])
@pytest.mark.parametrize(
    "draw", [paper_design("C05", seed=1, n=12_000), crossing_design(seed=1, n=12_000)]
)
def test_the_oracle_recovers_the_effect_given_the_confounder(draw, target):
    horizon = draw.horizon(target)
    model = draw.fit(
        Oracle(target, horizon, population=draw.population, n_estimators=100, n_jobs=1)
    )
    average, truth = model.average_effect(), draw.true_effect(target, given="hidden")
    assert abs(average.estimate - draw.true_average(target)) < 3 * average.std_error
    assert np.corrcoef(draw.predict(model), truth)[0, 1] > 0.7


def test_a_design_without_a_confounder_has_no_oracle():
    draw = cui_design()
    with pytest.raises(InputError, match="hidden confounder"):
        draw.fit(Oracle("rmst", 1.5, population=draw.population))


def test_a_horizon_past_follow_up_is_fitted_as_far_as_it_goes():
    draw = paper_design(setting="S01", seed=2)
    model = NCCSF("rmst", 1000, n_estimators=8, nuisance_trees=5, random_state=0)
    assert draw.fit(model).horizon == draw.train.time.max()
    assert model.horizon == 1000
    (row,) = run_task(Task(replace(FIT, horizon="1000"), ("average",)))
    assert row["past_follow_up"]
    assert row["true_average"] == FIT.cell.draw().true_average("rmst", 1000)


@pytest.mark.parametrize("method", ["nccsf", "nccsf_moment"])
def test_a_row_depends_on_neither_its_batch_nor_the_other_measures(tmp_path, method):
    fit = replace(FIT, method=method)
    measures = ("effects_covariates", "heterogeneity", "effects", "average")
    other = Task(replace(fit, target="survival", horizon="q90"), ("effects",))
    run_batch([other, Task(fit, measures)], tmp_path / "together.parquet", threads=2)
    together = pd.read_parquet(tmp_path / "together.parquet")[1:].set_index("measure")
    assert (together["failure"] == "").all()
    assert together.loc["effects", "rmse"] != together.loc["effects_covariates", "rmse"]
    for measure in measures:
        (alone,) = run_task(Task(fit, (measure,)))
        assert together.loc[measure].dropna().to_dict() | {"measure": measure} == alone


def test_a_failed_fit_is_a_row_but_a_full_machine_stops_the_job(monkeypatch):
    (row,) = run_task(Task(replace(FIT, horizon="1e-9"), ("effects",)))
    assert row["failure"].startswith("InputError: There are no events")
    assert "rmse" not in row

    def out_of_memory(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(NCCSF, "fit", out_of_memory)
    with pytest.raises(MemoryError):
        run_task(Task(FIT, ("effects",)))
