# mimic_inert on the generated tables of mimic_synthetic. Keep the two `synthetic` lines equal.
format: 1
extends: mimic_inert
title: Tacrolimus with an inert antifungal (synthetic data)
synthetic: true
notes:
  - >-
    These patients are synthetic. The generator gives the inert drug no effect, and sends it to
    patients with a high hidden severity. Nothing here is evidence about any drug.
cohort:
  mimic:
    synthetic: {patients: 2150, seed: 2026}
# To keep the default run short, it has one split, and the incidence by one method.
splits: {service_as_proxy: null}
targets:
  - {target: survival, horizon: 7}
  - {target: rmst, horizon: 7}
  - {target: incidence, horizon: 7, cause: AKI, event: first_event, methods: [nccsf_moment]}
companion: mimic_synthetic
published: []
