-- The first rule of a new user that each start fails, by its step in the flow table; NULL for none.
WITH placed AS (
    SELECT starts.*, observed_from, observed_until, sex,
        -- Completed years. A birthday that was assumed may come after an infant's first record.
        CASE WHEN time_zero < birth THEN 0 ELSE year(time_zero) - year(birth)
            - (100 * month(time_zero) + day(time_zero) < 100 * month(birth) + day(birth))::INTEGER
        END AS age
    FROM starts
    JOIN persons USING (person)
    LEFT JOIN periods
        ON periods.person = starts.person AND time_zero BETWEEN observed_from AND observed_until
)
SELECT person, time_zero, arm, age, observed_until,
    CASE
        WHEN time_zero < $period_from::DATE OR time_zero > $period_until::DATE THEN 2
        WHEN observed_from IS NULL THEN 3
        WHEN time_zero - observed_from < $prior_observation THEN 4
        -- A supply that reaches into the washout breaks it, however long ago it began.
        WHEN time_zero - supplied_until <= $washout THEN 5
        WHEN arms > 1 THEN 6
        WHEN age < $youngest::INTEGER OR age > $oldest::INTEGER
            OR (age IS NULL AND coalesce($youngest::INTEGER, $oldest::INTEGER) IS NOT NULL) THEN 7
        WHEN len($sexes::VARCHAR[]) > 0 AND NOT coalesce(list_contains($sexes::VARCHAR[], sex), false)
            THEN 8
        WHEN observed_until - time_zero < $first_day THEN 9
    END AS failed
FROM placed
