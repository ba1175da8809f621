"""Which value is the event, or the treatment: labels decide, and a doubtful name is asked about."""

import numpy as np
import pyreadstat
import pytest

from tests.cli.patients import COUNTS, patients

LABELS = {"sav": {1: "No", 2: "Yes"}, "dta": {0: "Yes", 1: "No"}}


def write_yes_no(path):
    code = {label: code for code, label in LABELS[path.suffix[1:]].items()}
    frame = patients()
    for name in ("died", "drug"):
        frame[name] = np.where(frame[name], code["Yes"], code["No"])
    labels = dict.fromkeys(("died", "drug"), LABELS[path.suffix[1:]])
    getattr(pyreadstat, f"write_{path.suffix[1:]}")(frame, path, variable_value_labels=labels)
    return path


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("sav", ""),
        ("sav", "--control No"),
        ("sav", "--censored-value No"),
        ("sav", "--treated Yes"),
        ("sav", "--treated 2"),
        ("sav", "--control 1"),
        ("dta", ""),
        ("dta", "--treated Yes --event-value Yes"),
        ("dta", "--treated 0 --censored-value no"),
        ("dta", "--numeric drug,died --treated Yes --event-value Yes"),
    ],
)
def test_labels_decide_and_not_their_codes(tmp_path, dry, kind, flags):
    printed = dry(write_yes_no(tmp_path / f"trial.{kind}"), flags)
    assert all(count in printed for count in COUNTS)
    assert f"'Yes' (code {2 if kind == 'sav' else 0}) is treated" in printed


@pytest.mark.parametrize(
    ("flags", "question"),
    [("--treated 1", "could mean either"), ("--numeric died", "--event-value")],
)
def test_a_code_that_contradicts_its_label_is_asked_about(tmp_path, dry, flags, question):
    assert question in dry(write_yes_no(tmp_path / "trial.dta"), flags, status=2)


def test_a_label_on_a_missing_value_does_not_hide_the_others(tmp_path, dry):
    frame = patients().assign(died=lambda frame: 1 - frame["died"])
    labels = {"died": {0: "died", 1: "alive", "a": "lost"}}
    pyreadstat.write_dta(
        frame, tmp_path / "t.dta", variable_value_labels=labels, missing_user_values={"died": ["a"]}
    )
    assert "Say which value means that the event" in dry(tmp_path / "t.dta", status=2)
    assert "30 events" in dry(tmp_path / "t.dta", "--event-value died")


@pytest.mark.parametrize(
    "name",
    [
        *("OS_CNSR", "oscnsr", "cens", "Censor.flag", "isCensored", "alive", "event_free"),
        *("not_dead", "nonevent", "dropout", "survival", "C"),
    ],
)
def test_a_name_that_may_mean_censored_gets_the_question(dry, name):
    frame = patients()
    frame[name] = 1 - frame.pop("died")
    assert "suggests that 1 means censored" in dry(frame, f"--event {name}", status=2)
    printed = dry(frame, f"--event {name} --event-value 0")
    assert "30 events" in printed
    assert "0 is the event and 1 is censored" in printed


@pytest.mark.parametrize("name", ["status", "license_revoked", "os_event", "survival_status"])
def test_other_names_do_not(dry, name):
    assert "30 events" in dry(patients().rename(columns={"died": name}), f"--event {name}")


def test_a_description_or_a_name_for_the_control_arm_gets_it_too(tmp_path, dry):
    described = {"died": "Status (1 = censored)"}
    pyreadstat.write_sav(patients(), tmp_path / "t.sav", column_labels=described)
    assert "its description" in dry(tmp_path / "t.sav", status=2)
    frame = patients().rename(columns={"drug": "placebo"})
    assert "means the control arm" in dry(frame, "--treatment placebo", status=2)


def test_an_event_column_of_zeros_is_named(dry):
    assert "Column 'died' (the event) holds only 0" in dry(patients().assign(died=0), status=2)


@pytest.mark.parametrize(
    ("name", "flags", "shown"),
    [
        ("OS_MONTHS", "", "OS_MONTHS (months)"),
        ("time", "", "time"),
        ("time_5_years", "", "time_5_years"),
        ("time", "--time-unit weeks", "time (weeks)"),
    ],
)
def test_no_unit_is_assumed(dry, name, flags, shown):
    assert f" {shown}\n" in dry(patients().rename(columns={"days": name}), f"--time {name} {flags}")


def test_a_yes_or_no_is_quoted_as_the_file_spells_it(dry):
    frame = patients()
    frame["Censored"] = np.where(frame.pop("died"), "No", "Yes")
    assert "suggests that Yes means censored" in dry(frame, "--event Censored", status=2)
    printed = dry(frame, "--event Censored --event-value No")
    assert "'No' is the event and 'Yes' is censored" in printed
    assert "30 events" in printed


@pytest.mark.parametrize(
    ("labels", "flags", "question"),
    [
        ({"died": {0: "relapsed"}}, "--numeric died", "Say which value means that the event"),
        ({"drug": {0: "Drug", 1: "Placebo"}}, "--treated 1", "could mean either"),
        ({"died": {0: "Dead", 1: "Alive"}}, "--event-value 1", "could mean either"),
    ],
)
def test_other_labels_than_yes_and_no_can_contradict_a_code(tmp_path, dry, labels, flags, question):
    pyreadstat.write_sav(patients(), tmp_path / "t.sav", variable_value_labels=labels)
    assert question in dry(tmp_path / "t.sav", flags, status=2)
