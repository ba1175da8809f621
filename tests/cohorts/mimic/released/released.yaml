# mimic_cyp3a as commit ec969d7 had it, less its labels, subgroups and published figures.
format: 1
title: Tacrolimus with a CYP3A inhibitor (MIMIC-IV)
question: >-
  In adults given tacrolimus in hospital, does a CYP3A inhibitor in the first 24 hours bring on
  acute kidney injury (AKI) within 7 days?
notes:
  - >-
    The paper does not define its cohort, so this one is nccsf's own, and its size and estimates
    need not match the published ones.

cohort:
  mimic:
    # The drug, route and code lists are model-labelled: no clinician has reviewed them.
    routes:
      enteral: [PO, PO/NG, NG, ORAL, SL, BU, OG, PO/OG, NG/OG, G TUBE, J TUBE]
      intravenous: [IV, IV DRIP, IV BOLUS]
    drugs:
      tacrolimus:
        - names: [tacrolimus, prograf, envarsus, astagraf]
          routes: [enteral, intravenous]
      CYP3A inhibitor:
        - names: [fluconazole, voriconazole, posaconazole, itraconazole, ketoconazole,
                  isavuconazole, isavuconazonium, clarithromycin, erythromycin, diltiazem,
                  verapamil, ritonavir, cobicistat]
          routes: [enteral, intravenous]
      inert antifungal:
        - names: [micafungin, anidulafungin]
          routes: [enteral, intravenous]
        - names: [nystatin]
          routes: [enteral]
    index_drug: tacrolimus
    co_drug: CYP3A inhibitor
    reversed_orders: cancelled
    open_orders: until_discharge

    minimum_age: 18
    exposure_hours: 24
    baseline_days: 7
    prevalent_aki_hours: 48
    follow_up_days: 7
    death: event

    creatinine:
      item: 50912
      rise: 0.3
      rise_hours: 48
      ratio: 1.5
      ratio_days: 7
      baseline_below: 4
      plausible_up_to: 150
    labs:
      urea: 51006
      bicarbonate: 50882
      haemoglobin: 51222
      platelets: 51265
      white_cells: 51301
      sodium: 50983
      bilirubin: 50885
      albumin: 50862
      inr: 51237
    kidney_failure:
      diagnoses: {icd9: "585.6 V45.1 V56", icd10: "N18.6 Z49 Z91.15 Z99.2"}
      procedures: {icd9: "39.95 54.98", icd10: "5A1D 3E1M39Z"}
    # A model-labelled transcription of the Charlson lists of Quan et al., Medical Care
    # 2005;43:1130-9. Mild and severe liver disease are joined, as are both kinds of diabetes, and
    # local and metastatic cancer.
    comorbidities:
      liver_disease:
        icd9: >-
          070.22 070.23 070.32 070.33 070.44 070.54 070.6 070.9 456.0-456.2 570 571 572.2-572.8
          573.3 573.4 573.8 573.9 V42.7
        icd10: >-
          B18 I85.0 I85.9 I86.4 I98.2 K70.0-K70.4 K70.9 K71.1 K71.3-K71.5 K71.7 K72.1 K72.9 K73
          K74 K76.0 K76.2-K76.9 Z94.4
      diabetes:
        icd9: "250"
        icd10: "E10-E14"
      heart_failure:
        icd9: >-
          398.91 402.01 402.11 402.91 404.01 404.03 404.11 404.13 404.91 404.93 425.4-425.9 428
        icd10: "I09.9 I11.0 I13.0 I13.2 I25.5 I42.0 I42.5-I42.9 I43 I50 P29.0"
      chronic_kidney_disease:
        icd9: >-
          403.01 403.11 403.91 404.02 404.03 404.12 404.13 404.92 404.93 582 583.0-583.7 585 586
          588.0 V42.0 V45.1 V56
        icd10: "I12.0 I13.1 N03.2-N03.7 N05.2-N05.7 N18 N19 N25.0 Z49.0-Z49.2 Z94.0 Z99.2"
      chronic_lung_disease:
        icd9: "416.8 416.9 490-505 506.4 508.1 508.8"
        icd10: "I27.8 I27.9 J40-J47 J60-J67 J68.4 J70.1 J70.3"
      cancer:
        icd9: "140-172 174-208 238.6"
        icd10: "C00-C26 C30-C34 C37-C41 C43 C45-C58 C60-C85 C88 C90-C97"
    race_groups:
      White: [WHITE, PORTUGUESE]
      Black: [BLACK]
      Hispanic or Latino: [HISPANIC, SOUTH AMERICAN]
      Asian: [ASIAN]

columns:
  time: time
  event: event
  treatment: treated
  cluster: subject_id
  id: [hadm_id]
  variables: [age, sex, race, baseline_creatinine, days_since_admission, earlier_admissions,
              liver_disease, diabetes, heart_failure, chronic_kidney_disease,
              chronic_lung_disease, cancer, urea, bicarbonate, haemoglobin, platelets,
              white_cells, sodium, bilirubin, albumin, inr, insurance, admission_type,
              admission_location, service, weekend_admission]
targets:
  - {target: survival, horizon: 7}
  - {target: rmst, horizon: 7}
splits:
  main:
    label: Laboratory and administrative proxies
    outcome_proxies: [urea, bicarbonate, haemoglobin, platelets, white_cells, sodium, bilirubin,
                      albumin, inr]
    treatment_proxies: [insurance, admission_type, admission_location, service, weekend_admission]
methods: [nccsf, nccsf_moment, csf, rsf_s, rsf_t, bart]
