-- Continuous observation. Periods that overlap, touch, or lie at most $observation_gap days apart
-- are one. It ends at death, and where the data end.
WITH closed AS (
    SELECT person, day, least(end_day, death, $until::DATE) AS end_day
    FROM observed JOIN persons USING (person)
),
breaks AS (
    SELECT *, day - max(end_day) OVER earlier > $observation_gap + 1 AS is_new
    FROM (SELECT person, day, max(end_day) AS end_day FROM closed WHERE day <= end_day GROUP BY ALL)
    WINDOW earlier AS (
        PARTITION BY person ORDER BY day ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
),
numbered AS (
    SELECT *, count(*) FILTER (is_new) OVER (PARTITION BY person ORDER BY day) AS period FROM breaks
)
SELECT person, min(day) AS observed_from, max(end_day) AS observed_until
FROM numbered
GROUP BY person, period
