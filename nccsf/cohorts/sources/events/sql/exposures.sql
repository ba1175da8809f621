-- Each day on which a treatment was started or renewed, and the last day of that supply. Supply
-- that is left over is not carried forward. Arms count from 0.
SELECT person, day, list_position($treatments, code_set) - 1 AS arm, max(end_day) AS end_day
FROM coded_events
WHERE list_contains($treatments, code_set)
GROUP BY ALL
