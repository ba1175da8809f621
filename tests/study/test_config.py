import socket
from pathlib import Path

import pytest
import yaml

from nccsf.core.errors import InputError
from nccsf.resources import bundled_root
from nccsf.study.pipeline.run import plan_run
from nccsf.study.spec.config import Config, check_parameters, read_config, read_preset
from nccsf.study.spec.study import Study
from tests.study.examples import content, trial


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """An empty working directory, with no data and no network."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NCCSF_OFFLINE", "1")
    monkeypatch.delenv("NCCSF_DATA", raising=False)


def run(**config):
    return plan_run(config, bundled_root())


def add_study(name, **changes):
    trial().to_csv("trial.csv", index=False)
    Path("config/studies").mkdir(parents=True, exist_ok=True)
    Path(f"config/studies/{name}.yaml").write_text(yaml.safe_dump(content(**changes)))


@pytest.mark.parametrize("given", ["actg175,rhc", "actg175, rhc", ["actg175", "rhc"]])
def test_studies_may_be_a_list_or_text(given):
    assert read_config({"studies": given}).studies == ("actg175", "rhc")


def test_data_dir_is_the_config_else_the_environment(monkeypatch):
    assert read_config({"data_dir": None}).data_dir == Path("data")
    monkeypatch.setenv("NCCSF_DATA", "from environment")
    assert read_config({"data_dir": None}).data_dir == Path("from environment")
    assert read_config({"data_dir": 2024}).data_dir == Path("2024")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"replicats": 3}, "unknown key 'replicats'. Did you mean 'replicates'"),
        ({"studys": None}, "Did you mean 'studies'"),
        ({"studies": "rhc_folowup"}, "Did you mean 'rhc_followup'"),
        ({"preset": "papr"}, "Did you mean 'paper'"),
        ({"engine": "grf"}, "engine"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"results_dir": "a{b}"}, "braces"),
        ({"splits": "swaped"}, "Did you mean 'swapped'"),
        ({"per_method": {"nccsf": {"n_fold": "3"}}}, "per_method.nccsf: .* Did you mean 'n_folds'"),
        ({"per_method": {"nccsf": {"n_folds": "1"}}}, "n_folds must be a whole number of at least"),
        ({"per_method": {"nccsf": {"bridge": "moment"}}}, "unknown key 'bridge'"),
        ({"studies": "actg175"}, "actg175 cannot run.*ACTG175.txt"),
    ],
)
def test_a_faulty_config_is_refused_by_key(config, message):
    with pytest.raises(InputError, match=message):
        run(**config)


@pytest.mark.parametrize("name", ["quick", "paper"])
def test_the_bundled_presets_suit_the_estimators(name):
    preset = read_preset(name)
    for settings in (preset, *preset.studies.values()):
        check_parameters(settings, name)
    assert all((bundled_root() / f"config/studies/{s}.yaml").exists() for s in preset.studies)


def test_the_paper_preset_is_the_published_protocol():
    plan = run(studies="rhc_followup", preset="paper").plans["rhc_followup"]
    refit = plan.bootstraps["main.nccsf.rmst_180"].task
    assert refit.fits[0].parameters == {
        "n_estimators": 10000,
        "random_state": 42,
        "engine": "native",
    }
    assert (refit.seed, plan.study.settings.replicates) == (2026, 200)


def test_the_config_is_over_the_study_and_the_study_over_the_preset():
    add_study("mine")
    settings = run(studies="mine", replicates=7).plans["mine"].study.settings
    assert (settings.replicates, settings.trees, settings.bootstrap_seed) == (7, 40, 2026)


def test_a_users_study_named_like_a_bundled_one_keeps_the_common_settings():
    add_study("mine")
    add_study("rhc_followup")
    mine, namesake = run(studies="mine,rhc_followup").plans.values()
    assert mine.study.settings == namesake.study.settings


def test_the_default_run_leaves_out_what_lacks_data_and_takes_in_a_new_file():
    add_study("mine")
    add_study("draft", by_default=False)
    found = run()
    generated = "mimic_synthetic", "mimic_synthetic_inert", "claims_synthetic"
    assert set(found.plans) == {"mine", "rhc_followup", *generated}
    assert set(found.left_out) == {"actg175", "rhc", "mimic_cyp3a", "mimic_inert", "gibleed"}
    assert "ACTG175.txt" in found.left_out["actg175"]


def test_an_unreachable_network_leaves_a_study_out_too(monkeypatch):
    def unreachable(*arguments, **options):
        raise socket.gaierror("no network in this test")

    monkeypatch.delenv("NCCSF_OFFLINE")
    monkeypatch.setattr(socket, "getaddrinfo", unreachable)
    assert {"actg175", "rhc"} <= set(run().left_out)


def test_methods_and_splits_narrow_a_study():
    found = run(studies="rhc_followup", methods="nccsf,csf", splits="swapped")
    summary = found.plans["rhc_followup"].summary
    fits = {(place.split, place.fit.method) for place in summary.placements}
    assert fits == {("swapped", "nccsf"), ("swapped", "csf")}
    assert Study.model_validate(summary.study.model_dump()).published == ()


def test_a_study_may_be_given_by_its_path():
    add_study("mine")
    Path("config/studies/mine.yaml").rename("elsewhere.yaml")
    assert list(run(studies="elsewhere.yaml").plans) == ["elsewhere"]


def test_a_study_may_not_take_the_simulations_folder():
    add_study("simulation")
    with pytest.raises(InputError, match="Rename"):
        run()


def test_the_readme_explains_every_key():
    readme = (bundled_root() / "config" / "README.md").read_text(encoding="utf-8")
    study = Study.model_json_schema()
    ours = ["Columns", "Target", "Split", "Subgroup", "Profile", "Published", "EstimatorSettings"]
    keys = {*Config.model_fields, *study["properties"]}
    keys |= {key for name in ours for key in study["$defs"][name]["properties"]}
    assert {key for key in keys if f"`{key}`" not in readme} == set()
