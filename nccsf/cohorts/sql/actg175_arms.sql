-- ACTG 175: all four arms, with only what was known at randomisation.
CREATE TEMP VIEW cohort_flow AS
SELECT 'Randomised in the trial' AS step, count(*) AS n FROM actg175;

SELECT
    days,
    cens,  -- 1 marks the event, not censoring
    CASE arms
        WHEN 0 THEN 'ZDV'
        WHEN 1 THEN 'ZDV + ddI'
        WHEN 2 THEN 'ZDV + ddC'
        WHEN 3 THEN 'ddI'
    END AS regimen,
    age, wtkg, karnof, cd40, cd80, gender, homo, race, symptom, drugs, hemo,
    (preanti > 0)::INTEGER AS preanti  -- any earlier antiretroviral therapy
FROM actg175
ORDER BY pidnum;
