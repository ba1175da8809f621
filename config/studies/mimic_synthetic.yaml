# mimic_cyp3a on generated tables, whose true effects are known. It needs no download.
format: 1
extends: mimic_cyp3a
title: Tacrolimus with a CYP3A inhibitor (synthetic data)
synthetic: true
notes:
  - >-
    These patients are synthetic. The generator gives inhibitors a harm that is larger with liver
    disease, and confounds it by a hidden severity. Nothing here is evidence about tacrolimus.
cohort:
  mimic:
    synthetic: {patients: 2150, seed: 2026}
# To keep the default run short, it has one split, and the incidence by one method.
splits: {service_as_proxy: null}
targets:
  - {target: survival, horizon: 7}
  - {target: rmst, horizon: 7}
  - {target: incidence, horizon: 7, cause: AKI, event: first_event, methods: [nccsf_moment]}
companion: mimic_synthetic_inert
published: []
