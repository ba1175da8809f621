"""``nccsf fit`` from a file to a report, on a made-up trial."""

import inspect
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from nccsf.cli import commands, main
from nccsf.cohorts import CohortSpec
from tests.data.forms import FORMS, text, trial

ROLES = ["--time", "days", "--event", "died", "--treatment", "arm", "--horizon", "365"]
SMALL = ["--trees", "8", "--replicates", "0", "--threads", "1"]
PROXIES = ["--outcome-proxies", "cd4", "--treatment-proxies", "referral"]
NAMES = {
    "days": "../days $t_1$",
    "died": "died 100%",
    "arm": "<b>arm</b>",
    "age": "=age+1",
    "crp": 'crp "hs", mg/l',
    "site": "site'; DROP TABLE data; --",
    "cd4": r"cd4_{a} & \b",
    "referral": "{referral} `id`",
}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    text(trial(), folder / "trial.csv")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["fit", str(folder / "trial.csv"), *ROLES, *PROXIES, *SMALL, f"--out={folder}/out"])
    return folder


@pytest.fixture
def earlier(clean, tmp_path):
    return shutil.copytree(clean / "out", tmp_path / "out")


def test_the_default_methods_and_every_output(clean):
    effects = pd.read_csv(clean / "out/tables/effects.csv")
    assert set(effects["method"]) == {"nccsf", "nccsf_moment", "baseline"}
    assert effects["estimate"].notna().all()
    assert len(pd.read_csv(clean / "out/patients/effects.csv")) == 160
    assert list((clean / "out/figures").glob("*.pdf"))
    assert (clean / "out/report.html").is_file()


def test_the_study_file_repeats_the_run_and_spares_the_users_files(clean, earlier, nccsf):
    own = [earlier / name for name in ("notes.txt", "figures/mine.png", "tables/mine.csv")]
    for path in own:
        path.write_text("mine")
    (earlier / "tables/effects.csv").write_text("estimate\n1\n")
    assert nccsf("verify", clean / "out", earlier)[0] == 1
    assert nccsf("run", clean / "out/study.yaml", "--out", earlier)[0] == 0
    for path in own:
        assert path.read_text() == "mine"
        path.unlink()
    assert nccsf("verify", clean / "out", earlier) == (0, "The results are identical.\n")


def test_an_awkward_file_with_awkward_names_gives_the_clean_estimates(clean, tmp_path, nccsf):
    frame = trial()
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.arange(160) * 3, "D")
    frame = frame.assign(
        days=(start + pd.to_timedelta(frame["days"], "D").to_numpy()).strftime("%d.%m.%Y"),
        died=frame["died"] + 1,
        arm=np.where(frame["arm"], "=<b>new</b> $x^$", "50% _old_"),
        start=start.strftime("%d.%m.%Y"),
        record=[f"=P{n}" for n in range(160)],
        months=frame["days"] / 30,
    ).rename(columns=NAMES)
    file, out = tmp_path / "my data/it's $1 {a}.csv", tmp_path / "my results/50% [b] {c}"
    file.parent.mkdir()
    FORMS["padded title"](frame, file, encoding="utf-16")
    status, printed = nccsf(
        *("fit", file, "--start-date", "START", "--end-date", NAMES["days"], "--horizon", 365),
        *("--event", NAMES["died"], "--event-value", 2, "--treatment", NAMES["arm"]),
        *("--treated", "=<b>new</b> $x^$", "--outcome-proxies", NAMES["cd4"], "--out", out),
        *("--treatment-proxies", NAMES["referral"], "--subgroups", f"{NAMES['age']}>=60", *SMALL),
    )
    assert status == 0, printed
    assert "'record' was left out: it looks like an identifier" in printed
    assert "'months' was left out: it is a copy of the outcome" in printed
    found, expected = (pd.read_csv(f / "tables/effects.csv") for f in (out, clean / "out"))
    whole = found[found["subgroup"] == "all"].reset_index(drop=True)
    pd.testing.assert_frame_equal(whole, expected, check_exact=True)
    assert found["subgroup"].nunique() == 3
    assert pd.read_csv(out / "patients/effects.csv")["record"].str.endswith("=P7").sum() == 1
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;new" in page
    assert not any(raw in page for raw in ("<b>new", "<b>arm", str(tmp_path)))
    for table in out.rglob("*.csv"):
        cells = pd.read_csv(table, dtype=str, header=None).fillna("").to_numpy().ravel()
        assert not any(cell.startswith("=") for cell in cells), table
    assert r"cd4\_\{a\} \&" in (out / "tables/baseline.tex").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"my data", "my results"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time", "dys"], "Did you mean 'days'"),
        (["--outcome-proxies", "age,cdd4"], "for --outcome-proxies. Did you mean 'cd4'"),
        (["--outcome-proxies", "age", "--treatment-proxies", "AGE"], "one role only"),
        (["--covariates", "age,died"], "one role only"),
        (["--exclude", "arm"], "one role only"),
        (["--treatment", "site", "--drop-incomplete"], "--treated"),
        (["--methods", "ncsf"], "Did you mean 'nccsf'"),
        (["--horizon", "99999"], "past all follow-up"),
        (["--horizon", "nan"], "horizon"),
        (["--horizon", "soon"], "--horizon"),
        (["--target", "mean"], "takes no --event"),
        (["--trees", "0"], "trees"),
        (["--threads", "0"], "--threads"),
        (["--preset", "papre"], "Did you mean 'paper'"),
        (["--name", "../x"], "letters, digits"),
        (["--subgroups", "age"], "cut-off"),
        (["--subgroups", "site=Bern"], "never holds"),
        (["--replace", "age"], "COLUMN:OLD=NEW"),
        (["--encoding", "klingon"], "no encoding"),
        (["--treatment", "age", "--treated", "40", "--control", "41"], "too small"),
    ],
)
def test_an_error_is_a_message_and_spares_the_earlier_result(clean, earlier, nccsf, flags, message):
    status, printed = nccsf("fit", clean / "trial.csv", *ROLES, *SMALL, "--out", earlier, *flags)
    assert status == 2
    assert message in printed
    assert contents(earlier) == contents(clean / "out")


def test_an_interrupted_run_spares_the_earlier_result(clean, earlier, nccsf, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("nccsf.report.render.render_study", interrupt)
    flags = [*ROLES, *SMALL, "--methods", "baseline", "--out", earlier]
    assert nccsf("fit", clean / "trial.csv", *flags)[0] == 130
    assert contents(earlier) == contents(clean / "out")


@pytest.mark.parametrize("own", ["study.yaml", "report.html"])
def test_a_users_file_in_the_way_is_never_replaced(clean, tmp_path, nccsf, own):
    (tmp_path / own).write_text("mine")
    assert nccsf("fit", clean / "trial.csv", *ROLES, *SMALL, "--out", tmp_path)[0] == 2
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_flags_reach_the_study_file(tmp_path, nccsf, monkeypatch):
    monkeypatch.setattr("nccsf.report.render.render_study", lambda folder: None)
    frame = trial().assign(ward=np.arange(160) // 4, w=np.arange(160) % 3 + 1, notes="<0.1")
    frame.loc[::2, "notes"] = "5"
    frame.loc[3, "died"] = None
    text(frame.rename(columns=NAMES).rename(columns={NAMES["died"]: "died"}), tmp_path / "t.csv")
    status, printed = nccsf(
        *("fit", tmp_path / "t.csv", "--target", "mean", "--outcome", "died", "--adverse", 1),
        *("--treatment", NAMES["arm"], "--covariates", f"{NAMES['crp']},{NAMES['age']}"),
        *("--clusters", "ward", "--weights", "W", "--subgroups", NAMES["site"], "--randomised"),
        *("--post-treatment", NAMES["age"], "--methods", "aipw", "--seed", 7, "--name", "mine"),
        *(
            "--lower-is-better",
            "--drop-incomplete",
            "--preset",
            "paper",
            *SMALL,
            "--out",
            tmp_path / "out",
        ),
    )
    assert status == 0, printed
    assert "159 of the file's 160" in printed
    study = yaml.safe_load((tmp_path / "out/mine.yaml").read_text())
    assert study["columns"]["variables"] == [NAMES["crp"], NAMES["age"]]
    assert (study["columns"]["cluster"], study["columns"]["weight"]) == ("ward", "w")
    assert (study["settings"]["seed"], study["randomised"], len(study["subgroups"])) == (7, True, 3)
    assert study["higher_is_better"] is False
    assert study["settings"]["bootstrap_trees"] >= 10_000
    assert pd.read_csv(tmp_path / "out/patients/effects.csv")["source_row"][3] == 5


def test_a_copy_of_the_outcome_cannot_be_a_proxy(tmp_path, nccsf):
    text(trial().assign(weeks=lambda frame: frame["days"] / 7), tmp_path / "t.csv")
    flags = [tmp_path / "t.csv", *ROLES, "--outcome-proxies", "weeks", "--out", tmp_path / "out"]
    assert "cannot be a proxy" in nccsf("fit", *flags)[1]
    assert nccsf("fit", *flags, "--keep", "weeks", "--dry-run")[0] == 0
    assert not (tmp_path / "out").exists()


def test_every_key_for_a_file_is_also_a_flag():
    other_sources = {"dataset", "database", "mimic", "events", "sql", "query"}
    under_other_names = {
        "columns",
        "date_unit",
        "time_columns",
    }  # --covariates, --time-unit, --time
    flags = set(inspect.signature(commands.fit).parameters)
    assert set(CohortSpec.model_fields) - flags == other_sources | under_other_names
