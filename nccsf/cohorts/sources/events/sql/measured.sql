-- What each window holds for each start, by the date on which an event began. There is no row
-- where it holds nothing. Counting days, and not rows, is safe from claims that were sent twice.
WITH daily AS (
    SELECT DISTINCT measure, summary, person, time_zero, day,
        CASE WHEN summary = 'last' THEN value END AS value
    FROM coded_events
    JOIN measures USING (code_set)
    JOIN (FROM new_users WHERE failed IS NULL) USING (person)
    WHERE day - time_zero BETWEEN first_day AND last_day
        AND (summary <> 'last' OR (value IS NOT NULL AND list_contains(measured_codes, code_id)))
),
latest AS (
    FROM daily WHERE summary = 'last'
    QUALIFY day = max(day) OVER (PARTITION BY measure, person, time_zero)
)
SELECT measure, person, time_zero, CASE WHEN summary = 'any' THEN 1 ELSE count(*) END::DOUBLE AS value
FROM daily WHERE summary <> 'last'
GROUP BY measure, summary, person, time_zero
UNION ALL
-- Of different values on the last day, the median.
SELECT measure, person, time_zero, median(value) FROM latest GROUP BY ALL
