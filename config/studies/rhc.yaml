format: 1
title: Right heart catheterisation and 30-day survival
question: Does right heart catheterisation on the first day of intensive care change 30-day survival?
population: Critically ill adults in the SUPPORT study

cohort:
  dataset: rhc
  sql: rhc.sql
columns:
  time: survived_30d
  treatment: treated
  variables: [age, edu, cardiohx, chfhx, dementhx, psychhx, chrpulhx, renalhx, liverhx, gibledhx,
              malighx, immunhx, transhx, amihx, das2d3pc, surv2md1, aps1, scoma1, wtkilo1, temp1,
              meanbp1, resp1, hrt1, wblc1, sod1, pot1, crea1, bili1, alb1,
              cat1, cat2, ca, ninsclas, race, income, sex, dnr1, resp, card, neuro, gastr, renal,
              meta, hema, seps, trauma, ortho, weight_missing,
              pafi1, paco21, ph1, hema1]
arms: {treated: RHC, control: no RHC}
outcome: 30-day survival
labels:
  age: Age (years)
  edu: Education (years)
  cardiohx: Cardiovascular history
  chfhx: Congestive heart failure
  dementhx: Dementia, stroke or Parkinson's disease
  psychhx: Psychiatric history
  chrpulhx: Chronic lung disease
  renalhx: Chronic kidney disease
  liverhx: Cirrhosis or liver failure
  gibledhx: Upper gastrointestinal bleeding
  malighx: Malignancy
  immunhx: Immunosuppression
  transhx: Transfer from another hospital
  amihx: Myocardial infarction
  das2d3pc: Duke Activity Status Index
  surv2md1: Predicted 2-month survival
  aps1: APACHE score
  scoma1: Coma score
  wtkilo1: Weight (kg)
  temp1: Temperature (°C)
  meanbp1: Mean blood pressure (mmHg)
  resp1: Respiratory rate (per minute)
  hrt1: Heart rate (per minute)
  wblc1: White cells (10⁹/L)
  sod1: Sodium (mmol/L)
  pot1: Potassium (mmol/L)
  crea1: Creatinine (mg/dL)
  bili1: Bilirubin (mg/dL)
  alb1: Albumin (g/dL)
  cat1: Primary disease
  cat2: Secondary disease
  ca: Cancer
  ninsclas: Insurance
  race: Race
  income: Income
  sex: Sex
  dnr1: Do-not-resuscitate order
  resp: Respiratory diagnosis
  card: Cardiovascular diagnosis
  neuro: Neurological diagnosis
  gastr: Gastrointestinal diagnosis
  renal: Renal diagnosis
  meta: Metabolic diagnosis
  hema: Haematological diagnosis
  seps: Sepsis diagnosis
  trauma: Trauma diagnosis
  ortho: Orthopaedic diagnosis
  weight_missing: Weight not recorded
  pafi1: PaO2/FiO2 (mmHg)
  paco21: PaCO2 (mmHg)
  ph1: Arterial pH
  hema1: Haematocrit (%)

targets:
  - {target: mean, adverse: 0}  # 0 is death
splits:
  main:
    label: The paper's split
    outcome_proxies: [ph1, hema1]
    treatment_proxies: [pafi1, paco21]
  swapped:
    label: The roles exchanged
    outcome_proxies: [pafi1, paco21]
    treatment_proxies: [ph1, hema1]
  single_pair:
    label: One proxy of each kind; the other two are covariates
    outcome_proxies: [ph1]
    treatment_proxies: [paco21]
methods: [nccsf, nccsf_moment, baseline, csf, rsf_s, rsf_t, bart, aipw, tmle, proximal_2sls]

# The data are public, so no count is withheld.
privacy: {suppress_up_to: 0}

published:
  - {label: NC-CSF, source: Gao et al., method: nccsf, target: mean,
     estimate: -0.0433, std_error: 0.0110, lower: -0.0649, upper: -0.0217}
  - {label: Proximal doubly robust, source: Kallus et al. 2021, target: mean,
     estimate: -0.0219, std_error: 0.0051, lower: -0.0319, upper: -0.0119}
  - {label: "Proximal doubly robust, stabilised", source: Kallus et al. 2021, target: mean,
     estimate: -0.0271, std_error: 0.0043, lower: -0.0355, upper: -0.0188}
  - {label: Linear bridge, source: Kallus et al. 2021, target: mean,
     estimate: -0.0607, std_error: 0.0055, lower: -0.0714, upper: -0.0500}
  - {label: No hidden confounding, source: Kallus et al. 2021, target: mean,
     estimate: -0.0612, std_error: 0.0141, lower: -0.0889, upper: -0.0335}
