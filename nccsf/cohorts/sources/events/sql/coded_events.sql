-- The events of each code set. One event may be in several.
SELECT code_set, code_id, person, day, end_day, value
FROM events JOIN members USING (code_id)
