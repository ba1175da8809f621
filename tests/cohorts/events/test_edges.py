"""Made-up persons on each side of each window's edge, with the answer worked out by counting."""

import math

import pytest

from tests.cohorts.events import made_up
from tests.cohorts.events.made_up import DESIGN, assert_same_as_plain, extracted, on, person

SETS = DESIGN["code_sets"] | {
    "cancer": {"domain": "diagnosis", "prefixes": "C"},
    "urea": {"domain": "lab", "codes": "urea"},
}
# Every code set must match somebody.
OTHERS = {
    "other": person([(0, "A", 1), (0, "B", 1)], [(1, "S72"), (1, "C1")], [(1, "urea", 1)], death=5)
}
A, OUT = (0, "A", 30), None


def column(name, persons, tmp_path, **changes):
    changes["follow_up"] = DESIGN["follow_up"] | changes.get("follow_up", {})
    design = DESIGN | {"code_sets": SETS} | changes
    everyone = {f"p{at}": it for at, it in enumerate(persons)}
    folder = made_up.write(tmp_path, made_up.tables_of(everyone | OTHERS))
    cohort = extracted(folder, design)
    assert_same_as_plain(cohort, design, folder)
    values = cohort.frame.set_index("person_id")[name].to_dict()
    return [values.get(who, OUT) for who in everyone]


def test_the_washout_counts_the_last_day_of_supply(tmp_path):
    # Thirty days from day -395 end on day -366, and are themselves no start for want of history.
    persons = [person([(day, "B", 30), A], observed=[(-400, 99)]) for day in (-395, -394, -1)]
    assert column("time_zero", persons, tmp_path) == [on(0), OUT, on(-1)]


def test_prior_observation_and_its_gaps(tmp_path):
    histories = [
        [(-365, 9)],
        [(-364, 9)],
        [(-365, -100), (-99, 9)],
        [(-365, -100), (-98, 9)],
        [(-365, -100), (-97, 9)],
        [(-365, 0)],
        [(-365, 1)],
    ]
    persons = [person(observed=it) for it in histories]
    assert column("days", persons, tmp_path) == [9, OUT, 9, OUT, OUT, OUT, 1]
    assert column("days", persons, tmp_path, observation_gap=1) == [9, OUT, 9, 9, OUT, OUT, 1]


def test_a_start_that_fails_leaves_room_for_a_later_one(tmp_path):
    persons = [person([A, (500, "B", 30)], [(day, "C50")]) for day in (-366, -365, -1, 0)]
    found = column("time_zero", persons, tmp_path, exclude=["cancer"])
    assert found == [on(0), on(500), on(500), on(0)]


def test_age_and_the_study_period(tmp_path):
    births = ["1950-03-01", "1950-03-02", "1948-03-02", "1948-03-01"]
    assert column("age", [person(born=it) for it in births], tmp_path, age=[70, 71]) == [
        70,
        OUT,
        71,
        OUT,
    ]
    persons = [person([(day, "A", 30)]) for day in (-1, 0, 10, 11)]
    found = column("time_zero", persons, tmp_path, period=[on(0), on(10)])
    assert found == [OUT, on(0), on(10), OUT]


def test_outcomes_around_time_zero_and_the_end(tmp_path):
    persons = [
        person(diagnoses=[(day, "S72")], observed=[(-999, 50)]) for day in (-31, -30, 0, 1, 50, 51)
    ]
    changes = {"prior_outcome": 30}
    assert column("days", persons, tmp_path, **changes) == [50, OUT, OUT, 1, 50, 50]
    assert column("event", persons, tmp_path, **changes) == [0, OUT, OUT, 1, 1, 0]
    changes["follow_up"] = {"first_day": 0}
    assert column("days", persons, tmp_path, **changes) == [51, OUT, 1, 2, 51, 51]


def test_the_outcome_wins_a_tie_with_death_and_none_follows_it(tmp_path):
    persons = [person(diagnoses=[(day, "S72")], death=20) for day in (19, 20, 21)]
    persons.append(person(death=20, observed=[(-999, 19)]))
    assert column("event", persons, tmp_path, competing="death") == [1, 1, 2, 0]
    assert column("days", persons, tmp_path, competing="death") == [19, 20, 20, 19]


def test_eras_gaps_and_switches(tmp_path):
    fills = [[], [(40, "A", 30)], [(41, "A", 30)], [(5, "A", 5)], [(20, "B", 30)], [(40, "B", 30)]]
    persons = [person([A, *later]) for later in fills]
    rule = {"gap": 10}
    assert column("days", persons, tmp_path, follow_up={"on_treatment": rule}) == [
        39,
        79,
        39,
        39,
        20,
        39,
    ]
    rule["censor_switch"] = False
    assert column("days", persons, tmp_path, follow_up={"on_treatment": rule})[4] == 39


def test_a_death_in_the_gap_counts_as_it_would_for_one_who_returns(tmp_path):
    changes = {"follow_up": {"on_treatment": {"gap": 10}}, "competing": "death"}
    assert column("event", [person(death=39), person(death=40)], tmp_path, **changes) == [2, 0]


def test_windows_of_variables(tmp_path):
    days = [[-31], [-30], [-2], [-1], [-30, -30, -2]]
    persons = [person(diagnoses=[(day, "C50") for day in own]) for own in days]
    rule = {"cancer": {"window": [-30, -2], "summary": "count"}}
    assert column("cancer", persons, tmp_path, variables=rule) == [0, 1, 1, 0, 2]
    results = [
        [(-9, 1), (-2, 5), (1, 7)],
        [(-9, 1), (-2, "lost")],
        [(-2, 1), (-2, 1), (-2, 4)],
        [(0, 3)],
    ]
    persons = [person(labs=[(day, "urea", it) for day, it in own]) for own in results]
    found = column("urea", persons, tmp_path, variables={"urea": {"summary": "last"}})
    assert found == pytest.approx([5, 1, 2.5, math.nan], nan_ok=True)


def test_an_earlier_negative_control_outcome_leaves_a_person_out_of_it_alone(tmp_path):
    persons = [person(diagnoses=[(day, "C50"), (5, "S72")]) for day in (-31, -30, 9)]
    found = column("cancer", persons, tmp_path, negative_controls=["cancer"], prior_outcome=30)
    assert found == pytest.approx([0, math.nan, 1], nan_ok=True)
    design = DESIGN | {"code_sets": SETS, "negative_controls": "cancer"}
    counts = {it.name: (it.n, it.of) for it in extracted(tmp_path, design).counts}
    assert counts["prior.cancer"] == (2, 3)


def test_starts_after_an_index_event(tmp_path):
    persons = [person([(day, "A", 5)], [(0, "C50"), (60, "S72")]) for day in (-1, 0, 60, 61)]
    found = column("days_to_treatment", persons, tmp_path, treatments="a", index="cancer")
    assert found[:3] == [OUT, 0, 60] and math.isnan(found[3])
