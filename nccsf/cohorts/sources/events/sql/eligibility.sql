-- The first step that each start fails, the study's criteria included. A last value that is
-- unknown meets no criterion, so it fails an inclusion and passes an exclusion.
WITH judged AS (
    SELECT person, time_zero, step, excludes,
        CASE WHEN summary = 'last' THEN value ELSE coalesce(value, 0) END AS found, at_least, at_most
    FROM (FROM new_users WHERE failed IS NULL)
    CROSS JOIN (FROM measures WHERE step IS NOT NULL)
    LEFT JOIN measured USING (measure, person, time_zero)
),
unmet AS (
    SELECT person, time_zero, min(step) AS step
    FROM judged
    WHERE excludes = coalesce(found BETWEEN at_least AND at_most, false)
    GROUP BY ALL
)
SELECT new_users.* REPLACE (coalesce(failed, step) AS failed)
FROM new_users LEFT JOIN unmet USING (person, time_zero)
