# The inert control: a co-drug that goes to much the same patients but leaves CYP3A alone, so an
# estimate away from zero points to confounding.
format: 1
extends: mimic_cyp3a
title: Tacrolimus with an inert antifungal (MIMIC-IV)
question: >-
  In adults given tacrolimus and no CYP3A inhibitor, does an antifungal with no CYP3A activity in
  the first 24 hours bring on acute kidney injury (AKI) within 7 days? It should not.
cohort:
  mimic:
    co_drug: inert antifungal
    excluded_drugs: [CYP3A inhibitor]
arms: {treated: inert antifungal, control: no inert antifungal}
companion: mimic_cyp3a

published:
  - {label: RSF-S, source: &paper Gao et al., method: rsf_s, target: survival, n: 1398,
     estimate: 0.0053, lower: 0.0001, upper: 0.0189}
  - {label: RSF-S, source: *paper, method: rsf_s, target: rmst, n: 1398,
     estimate: 0.0224, lower: -0.0051, upper: 0.0986}
  - {label: BART, source: *paper, method: bart, target: survival, n: 1398,
     estimate: 0.0092, lower: -0.0694, upper: 0.0965}
  - {label: BART, source: *paper, method: bart, target: rmst, n: 1398,
     estimate: 0.0473, lower: -0.3791, upper: 0.5054}
  - {label: RSF-T, source: *paper, method: rsf_t, target: survival, n: 1398,
     estimate: 0.0147, lower: -0.0187, upper: 0.0492}
  - {label: RSF-T, source: *paper, method: rsf_t, target: rmst, n: 1398,
     estimate: -0.0221, lower: -0.1486, upper: 0.0990}
  - {label: CSF, source: *paper, method: csf, target: survival, n: 1398,
     estimate: 0.0013, lower: -0.0414, upper: 0.0466}
  - {label: CSF, source: *paper, method: csf, target: rmst, n: 1398,
     estimate: 0.0056, lower: -0.1574, upper: 0.2161}
  - {label: NC-CSF, source: *paper, method: nccsf, target: survival, n: 1398,
     estimate: -0.0323, lower: -0.1403, upper: 0.0171}
  - {label: NC-CSF, source: *paper, method: nccsf, target: rmst, n: 1398,
     estimate: 0.0265, lower: -0.2453, upper: 0.4034}
