-- The records that meet every criterion.
SELECT
    records.subject_id,
    covariates.*,
    treated,
    "time",
    event,
    CAST(baseline_creatinine.baseline_creatinine AS DOUBLE) AS baseline_creatinine
FROM records
JOIN eligibility USING (hadm_id)
JOIN covariates USING (hadm_id)
JOIN exposure USING (hadm_id)
JOIN outcome USING (hadm_id)
JOIN baseline_creatinine USING (hadm_id)
WHERE adult AND has_baseline AND low_baseline AND no_kidney_failure AND no_prevalent_aki
    AND at_risk AND no_excluded_drug
