"""The bundled studies on their own data, with small forests."""

import pandas as pd
import pytest

from nccsf.resources import bundled_root
from nccsf.study import read_study, run_study
from nccsf.study.spec.settings import Settings

SMALL = Settings.model_validate({"trees": 24, "replicates": 0, "estimator": {"nuisance_trees": 8}})


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("nccsf.report.render.render_study", lambda folder: None)

    def tables(name, method, data_dir=None):
        study = read_study(bundled_root() / "config" / "studies" / f"{name}.yaml")
        study = study.model_copy(update={"methods": (method,), "settings": SMALL})
        folder = run_study(study, tmp_path / name, data_dir=data_dir, threads=1)
        return {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}

    return tables


def test_actg175_warns_of_the_week_20_counts_except_where_they_are_left_out(run, real_data):
    tables = run("actg175", "nccsf", real_data("actg175").parent)
    raised = tables["diagnostics"].query("status == 'warning'")
    for check in ("proxy_responds_to_treatment", "post_treatment"):
        splits = raised.query("check == @check and variable == 'cd420'")["split"]
        assert sorted(splits) == ["clinical", "rec_a", "rec_b"], check
    assert set(tables["effects"]["n"]) == {1083}
    assert tables["profiles"].groupby("split")["value"].agg(list).tolist() == [[*range(12, 71)]] * 4


def test_actg175_arms_has_the_whole_trial(run, real_data):
    tables = run("actg175_arms", "nccsf_moment", real_data("actg175").parent)
    sizes = {"ZDV": 532, "ZDV + ddI": 522, "ZDV + ddC": 524, "ddI": 561}
    assert tables["arms"].set_index("arm")["n"].to_dict() == sizes
    contrasts = tables["arm_contrasts"]
    assert (contrasts["band_lower"] > 0).tolist() == (contrasts["control"] == "ZDV").tolist()
    assert not tables["baseline"]["variable"].isin(["cd420", "cd820"]).any()


def test_rhc_gives_the_known_two_stage_estimate(run, real_data):
    effects = run("rhc", "proximal_2sls", real_data("rhc").parent)["effects"]
    (main,) = effects.query("split == 'main'").itertuples()
    assert (main.estimate, main.std_error) == pytest.approx((-0.086599, 0.021742), abs=1e-6)
    assert main.e_value > main.e_value_limit > 1


def test_a_synthetic_study_has_its_truth_for_every_estimate(run):
    tables = run("mimic_synthetic", "nccsf_moment")
    truth = tables["true_effects"].set_index(["target", "subgroup"])["estimate"]
    assert set(truth.index) == set(tables["effects"].set_index(["target", "subgroup"]).index)
    for target in ("survival", "rmst"):
        assert truth[target, "liver_disease"] < truth[target, "all"] < 0
