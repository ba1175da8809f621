-- Conditions coded in an earlier admission. Codes are assigned at discharge, so those of the
-- record's own admission may describe the outcome and are never used.
WITH rules AS (
    SELECT unnest(CAST($code_rules AS STRUCT(
        condition VARCHAR, kind VARCHAR, icd_version INTEGER, low VARCHAR, high VARCHAR
    )[]), recursive := true)
),

coded AS (
    SELECT hadm_id, 'diagnosis' AS kind, icd_version, icd_code FROM diagnoses_icd
    UNION ALL
    SELECT hadm_id, 'procedure' AS kind, icd_version, icd_code FROM procedures_icd
),

-- Matching each distinct code once is far cheaper than matching every row.
matched AS (
    SELECT DISTINCT kind, icd_version, icd_code, condition
    FROM (SELECT DISTINCT kind, icd_version, icd_code, upper(replace(icd_code, '.', '')) AS code FROM coded)
    JOIN rules USING (kind, icd_version)
    WHERE length(code) >= length(low) AND left(code, length(low)) BETWEEN low AND high
)

SELECT DISTINCT earlier_admissions.hadm_id, condition
FROM earlier_admissions
JOIN coded ON coded.hadm_id = earlier_hadm_id
JOIN matched USING (kind, icd_version, icd_code)
