-- Every day that could be a time zero: each start of a treatment, or else each index event.
-- supplied_until is the last day of supply from any earlier start, of any of the treatments.
WITH started AS (
    SELECT person, day, min(arm) AS arm, count(*) AS arms, max(end_day) AS end_day
    FROM exposures GROUP BY person, day
),
days AS (
    SELECT *, $index::INTEGER IS NULL AS may_open FROM started
    UNION ALL BY NAME
    SELECT DISTINCT person, day, true AS may_open FROM coded_events WHERE code_set = $index::INTEGER
)
SELECT person, day AS time_zero, arm, coalesce(arms, 1) AS arms,
    max(end_day) OVER (
        PARTITION BY person ORDER BY day, may_open DESC
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS supplied_until
FROM days
QUALIFY may_open
