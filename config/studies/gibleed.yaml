# OHDSI's teaching study, from Eunomia's GiBleed tables. Put them, as CSV or Parquet files, in the
# folder gibleed of the data folder.
format: 1
title: Celecoxib and gastrointestinal bleeding (Eunomia GiBleed, synthetic)
question: Do new users of celecoxib bleed more often within 90 days than new users of diclofenac?
synthetic: true
notes:
  - >-
    Eunomia's persons are synthetic. An earlier peptic ulcer confounds the comparison. The main
    split hides it, and uses as proxies four diagnoses that occur only with it. The other split
    adjusts for the ulcer itself.

cohort:
  events:
    source: gibleed
    citation: "Eunomia GiBleed, by Observational Health Data Sciences and Informatics (Apache 2.0)"
    code_sets:
      diclofenac: {domain: drug_era, concepts: 1124300}
      celecoxib: {domain: drug_era, concepts: 1118084}
      bleed: {domain: condition, concepts: 192671, descendants: true, label: gastrointestinal bleeding}
      peptic_ulcer: {domain: condition, concepts: 4027663}
      angiodysplasia: {domain: condition, concepts: 4310024}
      oesophagitis: {domain: condition, concepts: 30753}
      ulcerative_colitis: {domain: condition, concepts: 81893}
      colon_polyp: {domain: condition, concepts: 4285898}
    treatments: [diclofenac, celecoxib]
    washout: all
    prior_observation: 0
    outcome: bleed
    follow_up: {first_day: 0}
    variables:
      peptic_ulcer: {window: all}
      angiodysplasia: {window: all}
      oesophagitis: {window: all}
      ulcerative_colitis: {window: all}
      colon_polyp: {window: all}

targets:
  - {target: incidence, horizon: 90}
splits:
  ulcer_hidden:
    outcome_proxies: [angiodysplasia, oesophagitis]
    treatment_proxies: [ulcerative_colitis, colon_polyp]
    exclude: peptic_ulcer
  ulcer_known:
    exclude: [angiodysplasia, oesophagitis, ulcerative_colitis, colon_polyp]
methods: [nccsf_moment, aipw]

# The data are public, so no count is withheld.
privacy: {suppress_up_to: 0}
