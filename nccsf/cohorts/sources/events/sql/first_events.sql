-- The first day at risk with each outcome, competing event and negative control outcome.
SELECT person, code_set, min(day) AS day
FROM coded_events JOIN entries USING (person)
WHERE list_contains($followed, code_set) AND day - time_zero >= $first_day
GROUP BY ALL
