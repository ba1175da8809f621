-- Right heart catheterisation on the first day of intensive care, and survival to day 30.
CREATE TEMP VIEW cohort_flow AS
SELECT 'Critically ill adults in SUPPORT' AS step, count(*) AS n FROM rhc;

SELECT
    (dth30 = 'No')::INTEGER AS survived_30d,
    t3d30,  -- days alive out of the first 30: another outcome, never a covariate
    (swang1 = 'RHC')::INTEGER AS treated,
    pafi1, paco21, ph1, hema1,
    age, edu, cardiohx, chfhx, dementhx, psychhx, chrpulhx, renalhx, liverhx, gibledhx,
    malighx, immunhx, transhx, amihx, das2d3pc, surv2md1, aps1, scoma1, wtkilo1, temp1,
    meanbp1, resp1, hrt1, wblc1, sod1, pot1, crea1, bili1, alb1,
    cat1,
    coalesce(cat2, 'None') AS cat2,  -- having no second diagnosis is a level
    ca, ninsclas, race, income, sex, dnr1,
    resp, card, neuro, gastr, renal, meta, hema, seps, trauma, ortho,
    (wtkilo1 = 0)::INTEGER AS weight_missing  -- an unknown weight is recorded as 0
FROM rhc
ORDER BY ptid;
