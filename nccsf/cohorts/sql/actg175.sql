-- ACTG 175: zidovudine with didanosine (arm 1) against didanosine alone (arm 3).
CREATE TEMP VIEW two_arms AS
SELECT * FROM actg175 WHERE arms IN (1, 3);

CREATE TEMP VIEW cohort_flow AS
SELECT 'Randomised in the trial' AS step, count(*) AS n FROM actg175
UNION ALL
SELECT 'Assigned to ZDV+ddI or to ddI alone', count(*) FROM two_arms;

SELECT
    days,
    cens,  -- 1 marks the event, not censoring
    (arms = 1)::INTEGER AS treated,
    age, wtkg, karnof, cd40, cd80, gender, homo, race, symptom, drugs, hemo,
    (preanti > 0)::INTEGER AS preanti,  -- any earlier antiretroviral therapy
    cd420, cd820  -- counted 20 weeks after randomisation
FROM two_arms
ORDER BY pidnum;
