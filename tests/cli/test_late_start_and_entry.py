"""Files whose treatment starts after time zero, or whose patients enter late."""

import shlex
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from nccsf import InputError
from nccsf.cohorts import landmark_trials
from nccsf.study import run_study
from tests.study.examples import run_without_report, study, trial

N = 500
ROLES = "--time days --event died --horizon 365 --time-unit days"
TRIALS = f"{ROLES} --treatment-time start --landmarks 100,200"
ENTERING = "--time days --event died --treatment arm --horizon 6 --entry entry"
SMALL = "--trees 16 --replicates 0 --n-repeats 1 --methods nccsf_moment --threads 1"


@pytest.fixture
def waiting():
    """Treatment that does nothing, and comes to those who live to get it."""
    rng = np.random.default_rng(5)
    death, end, hidden = rng.exponential(800, N), rng.uniform(500, 1500, N), rng.normal(size=N)
    days, start = np.ceil(np.minimum(death, end)), np.ceil(rng.exponential(400, N))
    columns = {"id": np.arange(N) + 7000, "days": days, "died": (death <= end) * 1}
    columns |= {"start": np.where(start < days, start, np.nan), "age": rng.integers(40, 85, N)}
    return pd.DataFrame(columns | {it: rng.normal(hidden).round(2) for it in ("lab", "referral")})


@pytest.fixture
def registry():
    rows = trial(900).drop(columns="patient")
    rng = np.random.default_rng(1)
    rows["entry"] = ((rng.random(900) > 0.3) * rng.exponential(0.3 + 5 * rows["arm"])).round(2)
    return rows.query("entry < days").reset_index(drop=True)


@pytest.fixture
def fit(nccsf, tmp_path):
    def run(frame, flags, status=0):
        frame.to_csv(tmp_path / "rows.csv", index=False)
        arguments = tmp_path / "rows.csv", *shlex.split(flags), "--out", tmp_path / "out"
        code, printed = nccsf("fit", *arguments)
        assert code == status, printed
        return " ".join(printed.split())

    return run


@pytest.fixture
def rows_of(fit, monkeypatch):
    """The rows that the command would fit."""
    made = []
    monkeypatch.setattr("nccsf.cli.fit.overview", lambda _, cohort: made.append(cohort) or "")

    def read(frame, flags):
        fit(frame, f"{flags} --dry-run")
        return made[-1].frame

    return read


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv")


def trials_of(waiting):
    return landmark_trials(waiting["days"], waiting["died"], waiting["start"], [100, 200])


def same_trials(rows, expected, time="days", event="died", treated="treatment_started"):
    found = rows[["landmark", treated, time, event]].astype(float)
    np.testing.assert_allclose(found, expected.drop(columns="row"))


def as_dates(rows, *names):
    zero = pd.Timestamp("2015-01-01") + pd.to_timedelta(rows.index * 3, "D")
    return rows.assign(zero=zero, **{it: zero + pd.to_timedelta(rows[it], "D") for it in names})


def in_intervals(waiting):
    """As ``tmerge`` writes them. The laboratory value tells on which day its row starts."""
    rows = []
    for each in waiting.itertuples():
        cuts = sorted({0, each.days, *(it for it in (60, 100, 150, each.start) if it < each.days)})
        for begin, end in pairwise(cuts):
            died, drug = each.died * (end == each.days), (begin >= each.start) * 1
            rows.append((each.id, begin, end, died, drug, each.age, begin * 100 + each.lab))
    return pd.DataFrame(rows, columns=["id", "tstart", "days", "died", "drug", "age", "lab"])


def test_a_time_and_a_date_of_starting_give_the_same_trials(waiting, rows_of):
    same_trials(rows_of(waiting, TRIALS), trials_of(waiting))
    flags = TRIALS.replace("--time days", "--start-date zero --end-date days")
    same_trials(rows_of(as_dates(waiting, "days", "start"), flags), trials_of(waiting), "follow_up")


@pytest.mark.parametrize("form", ["tmerge", "stset", "shuffled"])
def test_start_and_stop_rows_give_them_too_with_values_from_before_the_start(
    form, waiting, rows_of
):
    rows, names = in_intervals(waiting), {"time": "days", "event": "died"}
    if form == "stset":
        rows = rows.rename(columns={"tstart": "_t0", "days": "_t", "died": "_d"}).assign(_st=1)
        names = {"time": "_t", "event": "_d"}
    if form == "shuffled":
        rows = rows.sample(frac=1, random_state=0)
    flags = "--time {time} --event {event} --treatment drug --horizon 365".format(**names)
    found = rows_of(rows, f"{flags} --landmarks 100,200").sort_values(["landmark", "id"])
    expected = trials_of(waiting)
    same_trials(found, expected, **names, treated="drug")
    measured = found["lab"].to_numpy() - waiting["lab"].to_numpy()[expected["row"]]
    np.testing.assert_allclose(measured / 100, expected["landmark"] - 100, atol=1e-6)


def test_a_gap_censors_and_an_overlap_is_an_error(waiting, rows_of, fit):
    rows, flags = in_intervals(waiting), f"{ROLES} --treatment drug --landmarks 50"
    patient = waiting.query("days > 400 and died == 1 and start.isna()")["id"].iloc[0]
    own = (rows["id"] == patient) & (rows["tstart"] == 100)
    found = rows_of(rows[~own], flags).set_index("id")
    assert found.loc[patient, ["days", "died"]].tolist() == [50, 0]
    rows.loc[own, "tstart"] = 90
    assert "starts before the same patient's previous row stops" in fit(rows, flags, 2)


def test_rows_whose_treatment_never_changes_give_no_landmarks(waiting, fit):
    rows = in_intervals(waiting)
    rows["drug"] = rows.groupby("id")["drug"].transform("max")
    assert "never changes" in fit(rows, f"{ROLES} --treatment drug --landmarks 100 --dry-run", 2)


def test_landmarks_are_suggested_and_a_dose_is_no_covariate(waiting, fit):
    dose = waiting["start"].notna() * (waiting.index % 3) * 10
    printed = fit(waiting.assign(dose=dose), f"{ROLES} --treatment-time start --dry-run")
    assert "No landmarks were given" in printed and "immortal" not in printed
    assert "tells who will start treatment" in printed


def test_the_doubts_name_their_cures(waiting, registry, fit):
    ever = waiting.assign(drug=waiting["start"].notna() * 1)
    assert "--treatment-time" in fit(ever, f"{ROLES} --treatment drug --dry-run")
    assert "--entry" in fit(registry, ENTERING.replace("--entry entry", "--dry-run"))
    waited = ever.assign(start=ever["start"].fillna(0))
    assert "immortal time" in fit(waited, f"{ROLES} --treatment drug --entry start --dry-run")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{ROLES} --treatment-time start --landmarks 100,100", "takes different times"),
        (f"{ROLES} --treatment-time start --landmarks 9000", "nobody who is still at risk"),
        (f"{ROLES} --treatment drug --landmarks 100", "need the time at which treatment started"),
        (f"{TRIALS} --treatment drug", "is treated, but 'start' does not say when"),
        (f"{TRIALS} --randomised", "not randomised"),
        (f"{TRIALS} --horizon 1450", "after a landmark"),
        (f"{TRIALS} --event-free-at 10", "goes with --entry"),
        (ROLES, "--treatment-time"),
    ],
)
def test_trials_that_cannot_be_made_are_refused(flags, message, waiting, fit):
    drug = (waiting["start"].notna() | (waiting.index < 9)) * 1
    assert message in fit(waiting.assign(drug=drug), f"{flags} --dry-run", 2)


def test_a_landmark_study_counts_patients_and_can_be_applied(waiting, fit, nccsf, tmp_path):
    fit(waiting, f"{TRIALS} {SMALL} --outcome-proxies lab --treatment-proxies referral")
    out, trials = tmp_path / "out", trials_of(waiting)
    by_landmark = table(out, "landmarks")
    assert by_landmark["n"].tolist() == trials["landmark"].value_counts().tolist()
    later = trials.query("treated == 0").assign(start=lambda it: it["row"].map(waiting["start"]))
    later = later.eval("start < landmark + 365").groupby(later["landmark"]).sum()
    assert by_landmark["start_later"].tolist() == later.tolist()
    assert table(out, "arms")["n"].tolist() == trials.groupby("treated")["row"].nunique().tolist()
    assert set(table(out, "effects")["n"]) == {trials["row"].nunique()}
    report = (out / "report.html").read_text()
    assert "Start now, or not yet?" in report and list(out.glob("figures/timeline.*"))

    waiting[::-1].to_csv(tmp_path / "other.csv", index=False)
    status, printed = nccsf("validate", out, tmp_path / "other.csv", "--out", tmp_path / "again")
    assert status == 0, printed
    assert len(pd.read_csv(tmp_path / "again/patients/effects.csv")) == len(trials)
    apply = "predict", out, tmp_path / "rows.csv", "--out", tmp_path / "e.csv", "--landmark"
    assert nccsf(*apply, 200)[0] == 0 and len(pd.read_csv(tmp_path / "e.csv")) == N
    assert nccsf(*apply, 150)[0] == 2


def test_no_small_count_can_be_had_from_neighbouring_trials(waiting, tmp_path):
    waiting.to_csv(tmp_path / "rows.csv", index=False)
    columns = {"treatment": None, "cluster": None, "treatment_time": "start"}
    changes = {
        "columns": columns | {"variables": ["age", "lab", "referral"]},
        "landmarks": [100, 108, 250],
        "targets": [{"target": "survival", "horizon": 365}],
        "methods": ["aipw"],
        "settings": {"replicates": 0},
    }
    out = run_without_report(study(tmp_path / "rows.csv", **changes), tmp_path / "trial")
    shown = table(out, "landmarks")
    sizes = shown[["n", "n_control"]].stack().dropna().to_numpy()
    differences = np.abs(np.subtract.outer(sizes, sizes))
    assert len(sizes) > 1 and not ((differences > 0) & (differences <= 10)).any()
    assert shown.loc[1, ["n_treated", "estimate"]].isna().all()


def test_a_heart_transplant_shows_no_clear_effect_in_trials(real_data, fit, tmp_path):
    flags = "--start-date accept.dt --end-date fu.date --event fustat --treatment-time tx.date"
    rows = pd.read_csv(real_data("survival/jasa.csv"))
    fit(rows, f"{flags} --landmarks 30,60 --horizon 365 {SMALL} --methods aipw")
    found = table(tmp_path / "out", "main_effects").query("summary == 'doubly_robust'").iloc[0]
    assert found["lower"] < 0 < found["upper"]


def test_rows_that_were_never_at_risk_need_an_option(registry, fit, rows_of):
    registry.loc[:2, "entry"] = registry["days"]
    assert "--drop-never-at-risk" in fit(registry, f"{ENTERING} --dry-run", 2)
    assert len(rows_of(registry, f"{ENTERING} --drop-never-at-risk")) == len(registry) - 3
    later = rows_of(registry, f"{ENTERING} --drop-never-at-risk --event-free-at 2")
    assert later["entry"].min() == 2 and len(later) == (registry["days"][3:] > 2).sum()


def test_a_method_without_entry_stops_the_study_before_any_job(registry, fit, tmp_path):
    assert "tmle" in fit(registry, f"{ENTERING} --methods nccsf_moment,tmle --dry-run", 2)
    content = {"columns": {"cluster": None, "entry": "entry"}, "methods": ["rsf_t"]}
    with pytest.raises(InputError, match="delayed entry"):
        run_study(study(tmp_path / "rows.csv", **content), tmp_path / "out")


def test_a_study_with_entry_has_lifelines_curves_and_can_be_validated(registry, nccsf, tmp_path):
    registry.to_csv(tmp_path / "rows.csv", index=False)
    changes = {"columns": {"cluster": None, "entry": "entry"}, "privacy": {"suppress_up_to": 0}}
    changes |= {"methods": ["nccsf_moment"], "settings": {"estimator": {"n_repeats": 1}}}
    out = run_without_report(study(tmp_path / "rows.csv", **changes), tmp_path / "trial")
    curve = table(out, "kaplan_meier").query("arm == 'treated' and 0 < time < 20")
    arm = registry.query("arm == 1")
    expected = KaplanMeierFitter().fit(arm["days"], arm["died"], entry=arm["entry"])
    np.testing.assert_allclose(curve["survival"], expected.predict(curve["time"]), atol=1e-6)
    counts = [((arm["entry"] <= at) & (arm["days"] > at)).sum() for at in curve["time"]]
    assert curve["at_risk"].tolist() == counts
    assert {"entry_weights", "dependent_entry"} <= set(table(out, "diagnostics")["check"])

    def average(*flags):
        status, printed = nccsf("validate", out, tmp_path / "other.csv", "--out", other, *flags)
        assert status == 0, printed
        return table(other, "calibration")["estimate"][0]

    registry[::-1].to_csv(tmp_path / "other.csv", index=False)
    other, main = tmp_path / "other", table(out, "main_effects")["estimate"][0]
    assert average() == pytest.approx(main, abs=0.02)
    assert average("--entry", "none") > main + 0.03
