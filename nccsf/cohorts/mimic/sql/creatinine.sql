-- Usable creatinine results, as decimals: in floating point, 1.4 - 1.1 falls short of 0.3.
-- They are keyed by patient and time, because many have no hadm_id.
SELECT subject_id, charttime, CAST(valuenum AS DECIMAL(9, 3)) AS value
FROM labevents
WHERE itemid = $creatinine_item
    AND charttime IS NOT NULL
    AND valuenum > 0
    AND valuenum <= CAST($plausible_up_to AS DOUBLE)
