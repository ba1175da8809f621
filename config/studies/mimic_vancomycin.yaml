# An example of another drug pair. It has more records in the open demo than tacrolimus has:
#   snakemake --cores 2 --config studies=[mimic_vancomycin] data_dir=data/mimic-iv-demo
format: 1
extends: mimic_cyp3a
title: Vancomycin with piperacillin-tazobactam (MIMIC-IV)
question: >-
  In adults given intravenous vancomycin, does piperacillin-tazobactam in the first 24 hours bring
  on acute kidney injury (AKI) within 7 days?
notes: []
by_default: false
cohort:
  mimic:
    drugs:
      intravenous vancomycin:
        - {names: [vancomycin], routes: [intravenous]}
      piperacillin-tazobactam:
        - {names: [piperacillin, zosyn], routes: [intravenous]}
    index_drug: intravenous vancomycin
    co_drug: piperacillin-tazobactam
    interacting_drugs: []
labels:
  index_route: Route of vancomycin
  index_dose: Dose of vancomycin (mg a day)
arms: {treated: piperacillin-tazobactam, control: no piperacillin-tazobactam}
companion: null
published: []
