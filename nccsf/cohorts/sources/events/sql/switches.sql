-- The first start, from time zero on, of a treatment that is not the person's own. Those who
-- entered at an index event have none of their own, so it is their start of treatment.
SELECT person, min(day) AS switched
FROM exposures JOIN entries USING (person)
WHERE day >= time_zero AND exposures.arm IS DISTINCT FROM entries.arm
GROUP BY person
