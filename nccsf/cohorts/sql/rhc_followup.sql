-- Right heart catheterisation on the first day of intensive care, and days to death.
-- num_adld3p and num_urin1 are left out: most patients have no value.
CREATE TEMP VIEW cohort_flow AS
SELECT 'Critically ill adults in SUPPORT' AS step, count(*) AS n FROM rhc;

SELECT
    time,
    event,
    (fac_swang1 = 'RHC')::INTEGER AS treated,
    num_pafi1 AS pafi1, num_paco21 AS paco21, num_ph1 AS ph1,
    num_hema1 AS hema1, num_age AS age, num_edu AS edu,
    fac_cardiohx AS cardiohx, fac_chfhx AS chfhx, fac_dementhx AS dementhx,
    fac_psychhx AS psychhx, fac_chrpulhx AS chrpulhx, fac_renalhx AS renalhx,
    fac_liverhx AS liverhx, fac_gibledhx AS gibledhx, fac_malighx AS malighx,
    fac_immunhx AS immunhx, fac_transhx AS transhx, fac_amihx AS amihx,
    num_surv2md1 AS surv2md1, num_aps1 AS aps1, num_scoma1 AS scoma1,
    num_wtkilo1 AS wtkilo1, num_temp1 AS temp1, num_meanbp1 AS meanbp1,
    num_resp1 AS resp1, num_hrt1 AS hrt1, num_wblc1 AS wblc1,
    num_sod1 AS sod1, num_pot1 AS pot1, num_crea1 AS crea1,
    num_bili1 AS bili1, num_alb1 AS alb1,
    fac_cat1 AS cat1,
    replace(fac_cat2, 'missing', 'None') AS cat2,  -- having no second diagnosis is a level
    fac_ca AS ca, fac_ninsclas AS ninsclas, fac_race AS race,
    fac_income AS income, fac_sex AS sex, fac_dnr1 AS dnr1,
    fac_resp AS resp, fac_card AS card, fac_neuro AS neuro,
    fac_gastr AS gastr, fac_renal AS renal, fac_meta AS meta,
    fac_hema AS hema, fac_seps AS seps, fac_trauma AS trauma,
    fac_ortho AS ortho,
    (num_wtkilo1 = 0)::INTEGER AS weight_missing  -- an unknown weight is recorded as 0
FROM rhc
ORDER BY pid;
