-- The last day at risk, and the event that ends follow-up by then, if any. An event on that day
-- counts, also on the day of a switch, and on a tie the outcome comes before what competes with it.
WITH ends AS (
    SELECT entries.*, switched,
        least(observed_until, era_end, CASE WHEN $censor_switch THEN switched END) AS last_day
    FROM entries LEFT JOIN eras USING (person) LEFT JOIN switches USING (person)
),
causes AS (
    SELECT person, min(day) AS day,
        arg_min(code_set, (day, list_position($causes, code_set))) AS cause
    FROM first_events JOIN ends USING (person)
    WHERE list_contains($causes, code_set) AND day <= last_day
    GROUP BY person
)
SELECT ends.*, cause, coalesce(day, last_day) AS exit_day
FROM ends LEFT JOIN causes USING (person)
