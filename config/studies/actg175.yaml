format: 1
title: ACTG 175
question: Does adding zidovudine to didanosine delay the progression of HIV?
population: Adults with HIV and 200 to 500 CD4 cells/mm³, randomised in AIDS Clinical Trials Group study 175

cohort:
  dataset: actg175
  sql: actg175.sql
columns:
  time: days
  event: cens  # 1 is the event, despite the name
  treatment: treated
  variables: [age, wtkg, karnof, cd40, cd80, gender, homo, race, symptom, drugs, hemo, preanti,
              cd420, cd820]
arms: {treated: ZDV + ddI, control: ddI alone}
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
  cd420: CD4 at week 20 (cells/mm³)
  cd820: CD8 at week 20 (cells/mm³)
randomised: true
post_treatment: [cd420, cd820]

targets:
  - {target: rmst, horizon: 1000}
splits:
  clinical:
    label: The paper's main split
    outcome_proxies: [cd420, cd820]
    treatment_proxies: [race, preanti]
  rec_a:
    label: The paper's first alternative
    outcome_proxies: [karnof, symptom, cd40, cd80, cd420, cd820]
    treatment_proxies: [preanti, drugs, hemo]
  rec_b:
    label: The paper's second alternative
    outcome_proxies: [cd40, cd80, cd420, cd820]
    treatment_proxies: [karnof, symptom, preanti, hemo]
  pretreatment:
    label: Baseline variables only; not in the paper
    outcome_proxies: [cd40, cd80]
    treatment_proxies: [race, preanti]
    exclude: [cd420, cd820]
main_split: clinical
methods: [nccsf, nccsf_moment, baseline, csf, rsf_s, rsf_t, bart, aipw, tmle, proximal_2sls]
profiles:
  age: {start: 12, stop: 70, step: 1}

# The data are public, so no count is withheld.
privacy: {suppress_up_to: 0}

published:
  - {label: NC-CSF, source: Gao et al., method: nccsf, profile: age, at: 20, estimate: -5.69}
  - {label: NC-CSF, source: Gao et al., method: nccsf, profile: age, at: 30, estimate: -1.11}
  - {label: NC-CSF, source: Gao et al., method: nccsf, profile: age, at: 40, estimate: 5.13}
  - {label: NC-CSF (peak at 62), source: Gao et al., method: nccsf, profile: age, at: peak, estimate: 6.37}
  - {label: CSF (peak at 47), source: Gao et al., method: csf, profile: age, at: peak, estimate: 14.43}
  - {label: CSF, source: Gao et al., method: csf, estimate: 9.68}
  - {label: "NC-CSF, lowest of three splits", source: Gao et al., estimate: 3.76}
  - {label: "NC-CSF, highest of three splits", source: Gao et al., estimate: 5.93}
