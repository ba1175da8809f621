"""The numbers in a study's tables, against the library called by hand."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from nccsf import NCCSF, CausalSurvivalForest, inference
from nccsf.core.errors import InputError
from nccsf.inference.resampling import resample_counts
from nccsf.report.findings import findings
from nccsf.results.folder import read_results
from nccsf.study import run_study
from nccsf.study.spec.study import Subgroup
from nccsf.study.steps.design import members
from tests.study.examples import SWAPPED, published_files, study, trial

REPLICATES = 4
SETTINGS = {"target": "survival", "horizon": 6, "n_estimators": 40, "random_state": 42}


def run(folder, frame=None, **changes):
    folder.mkdir(exist_ok=True)
    (trial() if frame is None else frame).to_csv(folder / "trial.csv", index=False)
    return run_study(study(folder / "trial.csv", **changes), folder / "trial", threads=1)


def table(folder, name, query=None):
    rows = pd.read_csv(folder / "tables" / f"{name}.csv", float_precision="round_trip")
    return rows.query(query) if query else rows


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("nccsf.report.render.render_study", lambda folder: None)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    frame = trial().assign(ward=lambda rows: np.where(rows.arm & (rows.age > 70), "a", "b"))
    return run(
        tmp_path_factory.mktemp("full"),
        frame,
        splits=SWAPPED,
        targets=[{"target": "survival", "horizon": 6}, {"target": "rmst", "horizon": 10}],
        methods=["nccsf", "nccsf_moment", "csf", "rsf_t", "bart", "aipw", "proximal_2sls"],
        settings={
            "replicates": REPLICATES,
            "per_method": {"bart": {"n_trees": 5, "n_draws": 20, "n_burn_in": 10}},
        },
        subgroups={
            "old": {"column": "age", "at_least": 55},
            "one_arm": {"column": "ward", "equals": "a"},
            "nobody": {"column": "site", "equals": "east"},
        },
        profiles={"age": {"start": 40, "stop": 70, "step": 15}},
        published=[{"label": "Theirs", "source": "A paper", "estimate": 0.1, "method": "nccsf"}],
    )


@pytest.fixture(scope="module")
def by_hand():
    """NC-CSF and CSF on the first split, each with its bootstrap."""
    rows = trial()
    cluster = pd.factorize(rows.patient)[0]
    typical = rows.iloc[:1].assign(
        age=40, site=rows.site.mode()[0], lab=rows.lab.median(), referral=rows.referral.median()
    )

    def fitted(model, roles, weight):
        drawn, weight = rows[weight > 0], weight[weight > 0]
        data = {role: drawn[names] for role, names in roles.items()}
        data |= {"treatment": drawn.arm, "event": drawn.died, "clusters": drawn.patient}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            effect = model.fit(time=drawn.days, sample_weight=weight, **data).oob_effect_
        return {
            "all": np.average(effect, weights=weight),
            "old": np.average(effect, weights=weight * (drawn.age >= 55)),
            "at 40": model.effect(**{r: typical[names] for r, names in roles.items()})[0],
        }

    def resampled(model, roles):
        ones, replicates = np.ones(len(rows)), []
        for number in range(REPLICATES):
            seed = int(np.random.default_rng([2026, number, 1]).integers(2**31))
            counts = resample_counts(cluster, ones, 2026, number)
            values = fitted(clone(model).set_params(random_state=seed), roles, counts)
            replicates.append(inference.Replicate(number, values))
        return inference.Bootstrap(model, fitted(model, roles, ones), tuple(replicates))

    roles = {"X": ["age", "site"], "outcome_proxies": ["lab"], "treatment_proxies": ["referral"]}
    forest = CausalSurvivalForest(**SETTINGS)
    if "nuisance_trees" in forest.get_params():
        forest.set_params(nuisance_trees=10)
    return (
        resampled(NCCSF(**SETTINGS, nuisance_trees=10), roles),
        resampled(forest, {"X": ["age", "site", "lab", "referral"]}),
    )


OURS = "split == 'first' and method == 'nccsf' and target == 'survival'"


def limits(rows):
    (row,) = rows[["estimate", "lower", "upper"]].to_numpy()
    return pytest.approx(list(row), rel=1e-5)


def t_limits(estimate, draws):
    margin = stats.t.ppf(0.975, len(draws) - 1) * np.std(draws, ddof=1)
    return [estimate, estimate - margin, estimate + margin]


def test_effects_have_the_documented_columns_and_one_row_an_estimate(full):
    effects = table(full, "effects")
    assert ", ".join(effects) == (
        "study, split, method, target, horizon, subgroup, summary, n, estimate, std_error, "
        "lower, upper, interval, e_value, e_value_limit"
    )
    assert not effects.duplicated(["split", "method", "target", "subgroup", "summary"]).any()
    kinds = effects.query("summary == 'mean_prediction'").groupby("method")["interval"].agg(set)
    assert kinds.to_dict() == {"bart": {"posterior"}} | {
        method: {"bootstrap_t"} for method in ("nccsf", "nccsf_moment", "csf", "rsf_t")
    }
    robust = set(effects.query("summary == 'doubly_robust'")["method"])
    assert robust == {"nccsf", "nccsf_moment", "csf", "aipw", "proximal_2sls"}
    assert (effects.query("subgroup == 'all'")["estimate"] > 0).all()


def test_effects_are_those_of_the_library(full, by_hand):
    ours, effects = by_hand[0], table(full, "effects", OURS)
    for group, mask in (("all", None), ("old", trial().age >= 55)):
        rows = effects[effects.subgroup == group].set_index("summary")
        expected = t_limits(ours.estimates[group], ours.draws[group])
        assert limits(rows.loc[["mean_prediction"]]) == expected
        average = ours.model.average_effect(mask)
        assert limits(rows.loc[["doubly_robust"]]) == [
            average.estimate,
            average.lower,
            average.upper,
        ]


def test_contrasts_and_profile_differences_are_paired_by_replicate(full, by_hand):
    ours, theirs = by_hand
    contrast = table(full, "contrasts", f"{OURS} and summary == 'mean_prediction'")
    assert limits(contrast) == t_limits(
        ours.estimates["old"] - ours.estimates["all"], ours.draws["old"] - ours.draws["all"]
    )
    point = f"{OURS} and value == 40"
    expected = t_limits(ours.estimates["at 40"], ours.draws["at 40"])
    assert limits(table(full, "profiles", point)) == expected
    assert limits(table(full, "profile_differences", point)) == t_limits(
        ours.estimates["at 40"] - theirs.estimates["at 40"],
        ours.draws["at 40"] - theirs.draws["at 40"],
    )


def test_e_values_follow_the_formula_and_rmst_has_none(full, by_hand):
    scores, old = by_hand[0].model.scores_, (trial().age >= 55).to_numpy()
    risk = 1 - scores.control[old].mean()
    for row in table(full, "effects", f"{OURS} and subgroup == 'old'").itertuples():
        ratio = risk / (risk - row.estimate)
        assert row.e_value == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)), rel=1e-5)
    effects = table(full, "effects", "subgroup == 'all' and method in ('rsf_t', 'bart', 'nccsf')")
    assert effects["e_value"].notna().equals(effects["target"] == "survival")


def test_a_subgroup_with_one_arm_or_nobody_is_a_warning(full):
    assert set(table(full, "effects")["subgroup"]) == {"all", "old"}
    said = table(full, "diagnostics", "split == 'first' and check == 'subgroup'")
    assert sorted(said["variable"]) == ["nobody", "one_arm"]
    assert set(said["status"]) == {"warning"}


def test_every_split_has_its_diagnostics_once(full):
    diagnostics = table(full, "diagnostics")
    assert not diagnostics.duplicated().any()
    for split in ("first", "second"):
        checks = set(diagnostics[diagnostics.split == split]["check"])
        assert {"proxy_strength", "overlap", "split_sensitivity", "bootstrap_failures"} <= checks
    assert set(table(full, "heterogeneity")["test"]) >= {
        "calibration",
        "autoc",
        "linear_projection",
    }


def test_patient_rows_are_in_one_ignored_folder(full, by_hand):
    patients = pd.read_csv(full / "patients" / "effects.csv")
    assert patients["patient"].tolist() == trial()["patient"].tolist()
    expected = by_hand[0].model.oob_effect_
    np.testing.assert_allclose(patients["first.nccsf.survival_6"], expected, rtol=1e-5)
    assert (full / "patients" / ".gitignore").read_text() == "*\n"
    assert not any("870001," in path.read_text() for path in (full / "tables").iterdir())


def test_provenance_names_inputs_and_seeds_but_no_folder(full):
    text = (full / "provenance.json").read_text()
    record = json.loads(text)
    assert [len(checksum) for checksum in record["inputs"].values()] == [64]
    assert record["seeds"] == {"model": 42, "bootstrap": 2026}
    assert record["config"]["settings"]["trees"] == 40
    assert str(full.parent) not in text + (full / "report.html").read_text()


def test_a_failed_run_leaves_the_earlier_result_whole(full):
    before = published_files(full)
    with pytest.raises(InputError, match="rmst_999 in the split first: horizon=999 is past all"):
        run(full.parent, targets=[{"target": "rmst", "horizon": 999}])
    assert published_files(full) == before
    assert not list(full.glob(".*partial"))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", ["study.json", "tables/effects.csv"])
def test_someone_elses_file_is_never_replaced(tmp_path, name):
    theirs = tmp_path / "trial" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    with pytest.raises(InputError, match=f"{name}, which nccsf did not write"):
        run(tmp_path, methods=["proximal_2sls"])
    assert theirs.read_text() == "mine"


@pytest.mark.usefixtures("no_figures")
def test_a_rerun_removes_its_own_stale_files_and_no_others(tmp_path):
    tables = run(tmp_path) / "tables"
    assert (tables / "bootstrap.csv").exists()
    (tables / "notes.xlsx").touch()
    run(tmp_path, methods=["proximal_2sls"])
    assert not (tables / "bootstrap.csv").exists()
    assert (tables / "notes.xlsx").exists()


def test_a_proxy_that_copies_the_outcome_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'lab' cannot be a proxy.*copy of the outcome"):
        run(tmp_path, trial().assign(lab=lambda rows: rows.days * 24))


def test_a_small_cohort_gets_its_flow_table_and_a_reason(tmp_path):
    folder = run(tmp_path, trial(n=24))
    assert table(folder, "cohort_flow")["n"].iloc[-1] == 24
    assert table(folder, "effects").empty
    assert "too small to fit" in (folder / "report.html").read_text()


@pytest.mark.usefixtures("no_figures")
def test_an_empty_proxy_is_left_out_with_a_warning(tmp_path):
    folder = run(tmp_path, trial().assign(lab=np.nan), methods=["nccsf", "nccsf_moment"])
    assert table(folder, "effects")["estimate"].notna().all()
    assert table(folder, "diagnostics", "check == 'left_out'")["message"].str.contains("lab").all()
    assert len(table(folder, "diagnostics", "check == 'left_out'")) == 1


@pytest.mark.usefixtures("no_figures")
def test_failed_replicates_and_fit_warnings_are_reported(tmp_path):
    rows = trial(n=200)
    # One early event, which some resamples miss, and treatment all but settled by age.
    rows["days"] = np.where(rows.index == 0, 1, rows.days + 7)
    rows.loc[0, "died"] = 1
    rows["arm"] = (rows.age + rows.index % 2 > 55).astype(int)
    folder = run(tmp_path, rows, settings={"replicates": 8}, privacy={"suppress_up_to": 0})
    (row,) = table(folder, "bootstrap").itertuples()
    assert 0 < row.failed < row.replicates == 8
    assert "no events before" in row.reasons
    raised = table(folder, "diagnostics", "status == 'warning'").set_index("check")["message"]
    assert "bootstrap_failures" in raised
    assert any("verlap" in message for message in raised)
    sources = read_results(folder).study.check_sources
    assert {"overlap", "few_events"} <= {source.code for source in sources}


def test_the_report_knows_who_raised_a_check_without_reading_its_message(full):
    results = read_results(full)
    assert any(source.methods and not source.main for source in results.study.check_sources)
    earlier = replace(results, study=results.study.model_copy(update={"check_sources": ()}))
    now, then = (
        [repr(f) for f in findings(it) if f.warns or f.main_fit] for it in (results, earlier)
    )
    assert now == then
    blank = results.tables["diagnostics"].assign(message="")
    unread = findings(replace(results, tables={**results.tables, "diagnostics": blank}))
    assert [(f.kind, f.main_fit) for f in unread] == [
        (f.kind, f.main_fit) for f in findings(results)
    ]


def test_two_targets_can_differ_in_their_outcome_alone(tmp_path):
    rows = trial().assign(either=lambda rows: rows.died | (rows.index % 2))
    own = {"target": "survival", "horizon": 6}
    targets = [own, own | {"event": "either", "outcome": "relapse or death"}]
    folder = run(tmp_path, rows, targets=targets, methods=["aipw"])
    effects = table(folder, "effects", "subgroup == 'all'").fillna({"outcome": ""})
    assert list(effects.columns[-1:]) + list(effects.outcome) == ["outcome", "", "relapse or death"]
    alone = run(
        tmp_path / "alone",
        rows.assign(died=rows.either),
        targets=[own],
        methods=["aipw"],
    )
    assert "outcome" not in table(alone, "effects")
    assert effects.estimate.iloc[1] == table(alone, "effects", "subgroup == 'all'").estimate.item()
    assert "free of relapse or death at 6" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_figures")
def test_the_adverse_value_of_a_binary_outcome_sets_the_risk(tmp_path):
    rows = trial().assign(early=lambda rows: (rows.days < 3).astype(int))
    found = []
    for adverse, outcome in ((1, rows.early), (0, 1 - rows.early)):
        folder = run(
            tmp_path,
            rows.assign(early=outcome),
            columns={"time": "early", "event": None},
            targets=[{"target": "mean", "adverse": adverse}],
            methods=["proximal_2sls"],
        )
        found += table(folder, "effects").to_dict("records")
    assert found[0]["estimate"] == pytest.approx(-found[1]["estimate"])
    assert found[0]["e_value"] == pytest.approx(found[1]["e_value"])


@pytest.mark.parametrize(
    ("values", "rule", "expected"),
    [
        ([1, 0, None], {"equals": True}, [1, 0, 0]),
        ([1, 0, None], {"equals": "No"}, [0, 1, 0]),
        (["Yes", "no", None], {"equals": True}, [1, 0, 0]),
        (["North ", "south", None], {"equals": "north"}, [1, 0, 0]),
        (["1", "2a", None], {"equals": 1}, [1, 0, 0]),
        ([49, 50, 59.9, 60, None], {"at_least": 50, "below": 60}, [0, 1, 1, 0, 0]),
    ],
)
def test_subgroup_membership(values, rule, expected):
    found = members(Subgroup(column="c", **rule), pd.DataFrame({"c": values}))
    assert found.tolist() == expected
