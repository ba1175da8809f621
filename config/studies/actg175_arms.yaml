format: 1
title: ACTG 175
question: Which of four regimens best delays the progression of HIV, and for whom?
population: Adults with HIV and 200 to 500 CD4 cells/mm³, randomised in AIDS Clinical Trials Group study 175
notes:
  - ZDV is zidovudine, ddI didanosine and ddC zalcitabine.
by_default: false

cohort:
  dataset: actg175
  sql: actg175_arms.sql
  reference: ZDV
columns:
  time: days
  event: cens  # 1 is the event, despite the name
  treatment: regimen
  variables: [age, wtkg, karnof, cd40, cd80, gender, homo, race, symptom, drugs, hemo, preanti]
outcome: a halving of the CD4 count, AIDS or death
time_unit: days
labels:
  age: Age (years)
  wtkg: Weight (kg)
  karnof: Karnofsky score
  cd40: CD4 at baseline (cells/mm³)
  cd80: CD8 at baseline (cells/mm³)
  gender: Male
  homo: Homosexual activity
  race: Non-white
  symptom: Symptomatic
  drugs: Past intravenous drug use
  hemo: Haemophilia
  preanti: Earlier antiretroviral therapy
randomised: true
propensity: 0.25

targets:
  - {target: rmst, horizon: 1000}
methods: [nccsf_moment, nccsf, aipw, tmle]

# The data are public, so no count is withheld.
privacy: {suppress_up_to: 0}
