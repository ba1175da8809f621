format: 1
extends: rhc  # the same patients, labels, splits and methods
title: Right heart catheterisation and time to death
question: Does right heart catheterisation on the first day of intensive care change how long patients live?
notes:
  - >-
    The published figures come from an analysis of 30-day survival as a yes-or-no outcome in the
    same patients, with one more covariate (the Duke Activity Status Index).

cohort:
  dataset: rhc_survset
  sql: rhc_followup.sql
columns:
  time: time
  event: event
  variables: [age, edu, cardiohx, chfhx, dementhx, psychhx, chrpulhx, renalhx, liverhx, gibledhx,
              malighx, immunhx, transhx, amihx, surv2md1, aps1, scoma1, wtkilo1, temp1,
              meanbp1, resp1, hrt1, wblc1, sod1, pot1, crea1, bili1, alb1,
              cat1, cat2, ca, ninsclas, race, income, sex, dnr1, resp, card, neuro, gastr, renal,
              meta, hema, seps, trauma, ortho, weight_missing,
              pafi1, paco21, ph1, hema1]
outcome: death
time_unit: days

targets:
  - {target: rmst, horizon: 180}
  - {target: survival, horizon: 30}

published:
  - {label: NC-CSF, source: Gao et al., method: nccsf, target: survival,
     estimate: -0.0433, std_error: 0.0110, lower: -0.0649, upper: -0.0217}
  - {label: Proximal doubly robust, source: Kallus et al. 2021, target: survival,
     estimate: -0.0219, std_error: 0.0051, lower: -0.0319, upper: -0.0119}
  - {label: "Proximal doubly robust, stabilised", source: Kallus et al. 2021, target: survival,
     estimate: -0.0271, std_error: 0.0043, lower: -0.0355, upper: -0.0188}
  - {label: Linear bridge, source: Kallus et al. 2021, target: survival,
     estimate: -0.0607, std_error: 0.0055, lower: -0.0714, upper: -0.0500}
  - {label: No hidden confounding, source: Kallus et al. 2021, target: survival,
     estimate: -0.0612, std_error: 0.0141, lower: -0.0889, upper: -0.0335}
