# MIMIC-IV needs PhysioNet credentials, so no file has an address, and each user's copy is held to
# the SHA256SUMS.txt that came with it. These are the columns that are loaded; 2.2 and 3.1 agree.
# Transfers, doses, procedure dates and lab text are read only for the rules that need them.
format: 1
title: MIMIC-IV
source: https://physionet.org/content/mimiciv/
version: 2.2 or 3.1
licence: PhysioNet Credentialed Health Data License; the 100-patient demo is under the ODbL
citation: >-
  Johnson AEW, Bulgarelli L, Shen L, et al. MIMIC-IV, a freely accessible electronic health record
  dataset. Scientific Data 2023;10:1.
files:
  - table: patients
    path: mimic-iv/hosp/patients.csv.gz
    columns: {subject_id: BIGINT, gender: VARCHAR, anchor_age: INTEGER, anchor_year: INTEGER}
  - table: admissions
    path: mimic-iv/hosp/admissions.csv.gz
    columns:
      subject_id: BIGINT
      hadm_id: BIGINT
      admittime: TIMESTAMP
      dischtime: TIMESTAMP
      deathtime: TIMESTAMP
      admission_type: VARCHAR
      admission_location: VARCHAR
      insurance: VARCHAR
      race: VARCHAR
      hospital_expire_flag: INTEGER
  - table: prescriptions
    path: mimic-iv/hosp/prescriptions.csv.gz
    columns:
      subject_id: BIGINT
      hadm_id: BIGINT
      starttime: TIMESTAMP
      stoptime: TIMESTAMP
      drug: VARCHAR
      route: VARCHAR
      dose_val_rx: VARCHAR
      dose_unit_rx: VARCHAR
      doses_per_24_hrs: DOUBLE
  - table: services
    path: mimic-iv/hosp/services.csv.gz
    columns: {subject_id: BIGINT, hadm_id: BIGINT, transfertime: TIMESTAMP, curr_service: VARCHAR}
  - table: diagnoses_icd
    path: mimic-iv/hosp/diagnoses_icd.csv.gz
    columns: {subject_id: BIGINT, hadm_id: BIGINT, icd_code: VARCHAR, icd_version: INTEGER}
  - table: procedures_icd
    path: mimic-iv/hosp/procedures_icd.csv.gz
    columns:
      {subject_id: BIGINT, hadm_id: BIGINT, icd_code: VARCHAR, icd_version: INTEGER, chartdate: DATE}
  - table: transfers
    path: mimic-iv/hosp/transfers.csv.gz
    columns:
      {subject_id: BIGINT, hadm_id: BIGINT, careunit: VARCHAR, intime: TIMESTAMP, outtime: TIMESTAMP}
  - table: labevents
    path: mimic-iv/hosp/labevents.csv.gz
    columns:
      subject_id: BIGINT
      itemid: INTEGER
      charttime: TIMESTAMP
      valuenum: DOUBLE
      value: VARCHAR
      comments: VARCHAR
