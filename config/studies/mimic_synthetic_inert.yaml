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
splits: {service_as_proxy: null}  # Here the service is a valid proxy, so this would add only time.
companion: mimic_synthetic
published: []
