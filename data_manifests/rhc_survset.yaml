format: 1
title: Right heart catheterisation in the SUPPORT study, with follow-up
source: The Python package SurvSet by Erik Drysdale, data set rhc
version: "0.2.11"
licence: GPL-3
citation: >-
  Connors AF et al. The effectiveness of right heart catheterization in the initial care of
  critically ill patients. JAMA 1996;276:889-897.
files:
  - table: rhc
    package: SurvSet
    path: resources/pickles/rhc.pickle
    sha256: 8250a5f1d8d5aa3d6f1a4c2cd18c41facc70506d0c77c655fa4423582ac780e4
    rows: 5735
    columns:
      pid: INTEGER
      event: INTEGER
      time: INTEGER
      num_age: DOUBLE
      num_edu: DOUBLE
      num_adld3p: DOUBLE
      num_surv2md1: DOUBLE
      num_aps1: INTEGER
      num_scoma1: INTEGER
      num_meanbp1: DOUBLE
      num_wblc1: DOUBLE
      num_hrt1: INTEGER
      num_resp1: DOUBLE
      num_temp1: DOUBLE
      num_pafi1: DOUBLE
      num_alb1: DOUBLE
      num_hema1: DOUBLE
      num_bili1: DOUBLE
      num_crea1: DOUBLE
      num_sod1: INTEGER
      num_pot1: DOUBLE
      num_paco21: DOUBLE
      num_ph1: DOUBLE
      num_wtkilo1: DOUBLE
      num_urin1: DOUBLE
      fac_amihx: INTEGER
      fac_ca: VARCHAR
      fac_card: VARCHAR
      fac_cardiohx: INTEGER
      fac_cat1: VARCHAR
      fac_cat2: VARCHAR
      fac_chfhx: INTEGER
      fac_chrpulhx: INTEGER
      fac_dementhx: INTEGER
      fac_dnr1: VARCHAR
      fac_gastr: VARCHAR
      fac_gibledhx: INTEGER
      fac_hema: VARCHAR
      fac_immunhx: INTEGER
      fac_income: VARCHAR
      fac_liverhx: INTEGER
      fac_malighx: INTEGER
      fac_meta: VARCHAR
      fac_neuro: VARCHAR
      fac_ninsclas: VARCHAR
      fac_ortho: VARCHAR
      fac_psychhx: INTEGER
      fac_race: VARCHAR
      fac_renal: VARCHAR
      fac_renalhx: INTEGER
      fac_resp: VARCHAR
      fac_seps: VARCHAR
      fac_sex: VARCHAR
      fac_swang1: VARCHAR
      fac_transhx: INTEGER
      fac_trauma: VARCHAR
