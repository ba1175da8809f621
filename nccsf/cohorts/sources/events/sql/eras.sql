-- The last day on the first treatment: $gap days after the first supply that is not renewed in
-- time. The gap counts for everybody. If it counted only for those who come back, they would be
-- immortal in it.
WITH supply AS (
    SELECT person, max(end_day) OVER in_order AS supplied_until, lead(day) OVER in_order AS renewed
    FROM exposures JOIN entries USING (person, arm)
    WHERE day >= time_zero AND $gap::INTEGER IS NOT NULL
    WINDOW in_order AS (PARTITION BY person ORDER BY day)
)
SELECT person, min(supplied_until) + $gap::INTEGER AS era_end
FROM supply
WHERE renewed IS NULL OR renewed - supplied_until > $gap::INTEGER + 1
GROUP BY person
