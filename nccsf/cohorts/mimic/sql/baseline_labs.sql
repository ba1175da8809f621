-- The last value of each lab before the first order; of two at one instant, the higher.
SELECT hadm_id, itemid, arg_max(valuenum, (charttime, valuenum)) AS value
FROM records
JOIN labevents USING (subject_id)
WHERE charttime >= first_order - $baseline_window AND charttime < first_order
    AND isfinite(valuenum)
GROUP BY hadm_id, itemid
