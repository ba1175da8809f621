-- A person enters once, at the first start that meets every rule. position counts from 0.
SELECT (row_number() OVER (ORDER BY person) - 1)::INTEGER AS position, *
FROM (
    FROM eligibility WHERE failed IS NULL
    QUALIFY time_zero = min(time_zero) OVER (PARTITION BY person)
)
