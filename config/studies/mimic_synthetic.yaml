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
splits: {service_as_proxy: null}  # Here the service is a valid proxy, so this would add only time.
companion: mimic_synthetic_inert
published: []
