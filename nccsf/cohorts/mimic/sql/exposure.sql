-- Whether the co-drug, or a drug that excludes the record, is active from the first order up to,
-- but not including, time zero.
WITH active AS (
    SELECT hadm_id, drug_group
    FROM records
    JOIN drug_orders USING (hadm_id)
    WHERE counted
        AND starttime < time_zero
        AND (starttime >= first_order OR stoptime > first_order)
)

SELECT
    hadm_id,
    hadm_id IN (SELECT hadm_id FROM active WHERE drug_group = $co_drug) AS treated,
    hadm_id IN (
        SELECT hadm_id FROM active WHERE list_contains(CAST($excluded_drugs AS VARCHAR[]), drug_group)
    ) AS has_excluded_drug
FROM records
