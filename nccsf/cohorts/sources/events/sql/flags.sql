-- Each code that a person of the cohort had in the look-back, once for each event.
SELECT position, flag
FROM events
JOIN entries USING (person)
JOIN flag_codes USING (code_id)
WHERE day - time_zero BETWEEN $flags_from AND $flags_until
