-- Days from time zero to AKI or death, censored at discharge and at the end of follow-up.
-- An event at the very instant of censoring counts.
WITH follow_up AS (
    SELECT *, least(stay_end, time_zero + $follow_up) AS last_seen FROM records
),

first_aki AS (
    SELECT hadm_id, min(charttime) AS aki_at
    FROM follow_up
    JOIN aki USING (subject_id)
    WHERE charttime > time_zero AND charttime <= last_seen
    GROUP BY hadm_id
)

SELECT
    hadm_id,
    epoch(coalesce(aki_at, last_seen) - time_zero) / 86400 AS "time",
    aki_at IS NOT NULL OR ($death = 'event' AND coalesce(died_at <= last_seen, false)) AS event
FROM follow_up
LEFT JOIN first_aki USING (hadm_id)
