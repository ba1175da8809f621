"""``nccsf screen``, ``--negative-control``, and what a report says of its assumptions."""

import html

import numpy as np
import pandas as pd
import pytest

from nccsf import InputError
from nccsf.results.folder import read_results
from nccsf.schema import parse
from nccsf.study import Study, read_study
from nccsf.study.pipeline.plan import Plan
from tests.cli.patients import patients
from tests.inference.sensitivity.cohorts import censored, linear

ROLES = ["--time", "days", "--event", "died", "--treatment", "drug", "--horizon", 500]


def cohort(n, **violation):
    data, u = linear(n, **violation)
    data = censored(data, u)[0]
    frame = pd.concat([data[it] for it in ("X", "outcome_proxies", "treatment_proxies")], axis=1)
    own = {"days": np.ceil(100 * data["time"]), "died": 1 * data["event"]}
    return frame.round(3).assign(**own, drug=1 * data["treatment"]), u


def test_a_study_with_an_invalid_proxy_and_a_panel(nccsf, tmp_path):
    frame, u = cohort(2500, proxies=3, response=0.8)
    rng = np.random.default_rng(0)
    flags = {f"c{at}": np.where(rng.normal(u) > 0.8, "yes", "no") for at in range(9)}
    fall = rng.exponential(2000 * np.exp(-0.6 * u))
    frame = frame.assign(**flags, to_fall=np.minimum(fall, 900).round(), fell=1 * (fall < 900))
    frame.assign(rare=1 * (frame.index < 9)).to_csv(tmp_path / "p.csv", index=False)
    code, printed = nccsf(
        *("fit", tmp_path / "p.csv", *ROLES, "--out", tmp_path / "o", "--methods", "nccsf_moment"),
        *("--outcome-proxies", "w0,w1,w2", "--treatment-proxies", "z0,z1,z2", "--n-repeats", 1),
        *("--negative-control", ",".join([*flags, "rare"]), "--negative-control", "To_Fall:fell"),
        *("--trees", 8, "--replicates", 0),
    )
    assert code == 0, printed
    results = read_results(tmp_path / "o")
    assert results.study.splits[0].covariates == ("age", "noise")
    assert not results.doubts
    assert results.rows("proxies_left_out", suspect=1)["variable"].tolist() == ["w0"]
    panel = results.tables["negative_controls"].set_index(["variable", "analysis"])
    shares = (frame["c0"] == "yes").groupby(frame["drug"]).mean()
    assert panel.loc[("c0", "crude"), "estimate"] == pytest.approx(shares[1] / shares[0])
    assert panel.loc[("fell", "proximal"), "by"] == 500
    assert panel.loc["rare", ["estimate", "lower", "upper"]].isna().all(axis=None)
    assert set(results.tables["calibration"]["ratio"]) == {"uncalibrated", "calibrated"}

    page = html.unescape((tmp_path / "o" / "report.html").read_text())
    for words in "proxy w0 contradicts the others", "control outcomes show bias", "Calibrated.":
        assert words in page
        assert words in printed
    assert "no effect" in page.partition("To quote")[2].partition("</div>")[0]
    assert "Assumed, and not confirmed: the proxies are valid" in printed
    for name in "sensitivity", "negative_controls":
        assert f"figures/{name}.pdf" in page
    assert len(read_study(tmp_path / "o" / "study.yaml").negative_control_outcomes) == 11

    cohort(600, proxies=3, seed=1)[0].to_csv(tmp_path / "other.csv", index=False)
    code, printed = nccsf(
        "validate", tmp_path / "o", tmp_path / "other.csv", "--out", tmp_path / "v"
    )
    assert code == 0, printed


def with_fall(**columns):
    frame = patients()
    own = {"to_fall": frame["days"] // 2, "fell": 1 * (frame.index % 5 == 0)}
    return frame.assign(**own | columns)


@pytest.mark.parametrize("more", ["", "--covariates age"])
def test_a_controls_columns_are_no_covariates_and_raise_no_doubt(dry, more):
    frame = with_fall()
    frame.loc[:3, ["to_fall", "fell"]] = np.nan
    printed = dry(frame, f"--negative-control to_fall:fell {more}")
    assert "120 of the file's 120" in printed
    assert "Covariates:        age\n" in printed
    assert "left out of that outcome alone" in printed
    assert "Warning" not in printed


def test_a_controls_time_may_be_a_date(nccsf, tmp_path):
    from nccsf.cli.commands import fit
    from nccsf.cli.fit import read_file, study_of

    frame, start = with_fall(), pd.Timestamp("2020-01-01")
    dates = {it: start + pd.to_timedelta(frame[it], "D") for it in ("days", "to_fall")}
    frame.assign(**dates, start=start).to_csv(tmp_path / "p.csv", index=False)
    flags = dict(zip(fit.__code__.co_varnames[3:], fit.__defaults__, strict=False))
    flags |= {"file": tmp_path / "p.csv", "treatment": "drug", "event": "died", "horizon": 365}
    flags |= {"start_date": "start", "end_date": ["days"], "negative_control": ["to_fall:fell"]}
    found = study_of(flags, *read_file(flags))[1].frame
    assert found["to_fall"].tolist() == frame["to_fall"].tolist()


@pytest.mark.parametrize(
    ("frame", "control", "message"),
    [
        (with_fall(), "died", "one role only"),
        (with_fall(), "to_fall:fel", "Did you mean 'fell'"),
        (with_fall(), "to_fall::fell", "TIME:EVENT"),
        (with_fall(), "to_fall:fell:soon", "horizon"),
        (with_fall(), "to_fall", "leaves in doubt who had it"),
        (with_fall(fell=lambda f: np.where(f.index % 5, np.nan, 1)), "fell", "fell:=0"),
        (
            with_fall(to_fall=lambda f: f["days"].where(f.index % 5 == 0)),
            "to_fall:fell",
            "last contact",
        ),
        (with_fall(to_fall=-1), "to_fall:fell", "is negative"),
        (with_fall().rename(columns={"fell": "fall_censored"}), "fall_censored", "the reverse"),
        (with_fall().rename(columns={"to_fall": "years"}), "years:fell", "is in years"),
    ],
)
def test_a_control_that_could_be_misread_is_refused(dry, frame, control, message):
    assert message in dry(frame, f"--negative-control {control}", status=2)


def test_a_study_file_takes_both_forms(tmp_path):
    columns = {"time": "t", "event": "e", "treatment": "a", "variables": ["x"]}
    content = {"title": "T", "cohort": {"file": "f.csv"}, "columns": columns, "methods": ["csf"]}
    content["targets"] = [{"target": "rmst", "horizon": 5}]

    def study(*controls):
        return parse(Study, content | {"negative_control_outcomes": list(controls)}, "study")

    assert study("u:f:3", "g") == study({"time": "u", "event": "f", "horizon": 3}, {"event": "g"})
    assert "need nccsf_moment" in Plan("s", study("g"), "", tmp_path, tmp_path).omissions[0]
    for controls in ["x"], ["e"], ["g", "g"], ["g:f", "g"]:
        with pytest.raises(InputError, match=r"another role|twice"):
            study(*controls)


def test_the_screen_ranks_a_files_candidates(nccsf, tmp_path):
    frame, _ = cohort(2000, proxies=3)
    frame.to_csv(tmp_path / "p.csv", index=False)
    command = ["screen", tmp_path / "p.csv", *ROLES, "--out", tmp_path / "o"]
    tables = []
    for choice in ["--candidates", "w*,Z*,noise"], ["--covariates", "age"]:
        code, printed = nccsf(*command, *choice)
        assert code == 0, printed
        assert "The data cannot assign the roles." in printed
        tables.append(pd.read_csv(tmp_path / "o" / "tables" / "candidates.csv"))
    assert tables[0].equals(tables[1])
    assert tables[0]["relevant"].tolist() == [True] * 6 + [False]
    assert "cannot assign the roles" in (tmp_path / "o" / "report.html").read_text()
    for choice, message in [
        ([], "Name the --candidates"),
        (["--candidates", "q*"], "no column matches"),
        (["--candidates", "w0,drug"], "another role"),
        (["--candidates", "w*", "--covariates", "w0"], "among both"),
    ]:
        code, printed = nccsf(*command, *choice)
        assert (code, message in printed) == (2, True), printed
    (tmp_path / "o" / "provenance.json").write_text("{}")
    assert "holds a study's results" in nccsf(*command, "--candidates", "w*")[1]
