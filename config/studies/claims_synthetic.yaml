# New users of three made-up drugs in generated claims, whose true effects are known. It needs no
# download. For your own tables, copy this file and give source in place of synthetic.
format: 1
title: Three drugs and fractures (synthetic claims)
question: In new users of drug A, B or C, which has the lowest risk of fracture within a year?
synthetic: true
notes:
  - >-
    These persons are synthetic. Drug B lowers the hazard of fracture by 30% and drug C does not
    change it, but both go to frailer persons, and no table records frailty.

cohort:
  events:
    synthetic: {persons: 6000, seed: 101}
    tables:
      persons: {table: members, person: member_id, birth: birth_date, sex: sex, death: death_date}
      observation_periods: {table: enrolment, person: member_id, start: date, end: end_date}
      events:
        drug: {table: pharmacy, id: row_id, person: member_id, date: date, code: drug, days: days_supply}
        diagnosis: {table: diagnoses, id: row_id, person: member_id, date: date, code: icd}
        lab: {table: labs, person: member_id, date: date, code: test, value: result}
        visit: {table: visits, person: member_id, date: date, code: setting}
        # The generator writes no such table, which the report says.
        procedure: {table: procedures, person: member_id, date: date, code: code}
    # These lists are model-labelled for the example. They are no validated definitions.
    code_sets:
      drug_A: {domain: drug, codes: [A10, A20]}
      drug_B: {domain: drug, codes: [B10, B20]}
      drug_C: {domain: drug, codes: [C10, C20]}
      fracture: {domain: diagnosis, prefixes: [S52, S72]}
      hypertension: {domain: diagnosis, prefixes: I10-I15}
      cancer: {domain: diagnosis, prefixes: C00-C97, exclude: {prefixes: C44}}
      diabetes: {domain: diagnosis, prefixes: E10-E14}
      albumin: {domain: lab, codes: albumin}
      office_visits: {domain: visit, codes: office}
      home_visits: {domain: visit, codes: home}
      pressure_ulcer: {domain: diagnosis, prefixes: L89}
      urinary_infection: {domain: diagnosis, codes: N39.0}
      pneumonia: {domain: diagnosis, prefixes: J12-J18}
      dehydration: {domain: diagnosis, prefixes: E86}
    treatments: [drug_A, drug_B, drug_C]
    washout: 365
    age: [60, null]
    include: [hypertension]
    exclude: [cancer]
    outcome: fracture
    prior_outcome: 30  # Older fractures do not exclude, and serve as a proxy.
    competing: death
    negative_controls: [pressure_ulcer, urinary_infection, pneumonia, dehydration]
    follow_up: {until: 2022-12-31}
    variables:
      diabetes:
      earlier_fractures: {code_set: fracture, window: [-365, -31], summary: count}
      albumin: {summary: last}
      office_visits: {summary: count}
      home_visits: {summary: count}
    all_codes: {leave_out: [hypertension, diabetes]}

targets:
  - {target: incidence, horizon: 365}
splits:
  main:
    outcome_proxies: [earlier_fractures, albumin]
    treatment_proxies: [office_visits, home_visits]
methods: [nccsf_moment, aipw]
