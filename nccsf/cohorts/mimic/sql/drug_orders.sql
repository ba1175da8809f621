-- Orders of the study's drug groups, with the time at which each stops being active.
-- `counted` is false for an order whose name matches but whose route does not, such as a cream.
WITH rules AS (
    SELECT unnest(CAST($drug_rules AS STRUCT(drug_group VARCHAR, name VARCHAR, routes VARCHAR[])[]),
        recursive := true)
)

SELECT
    orders.hadm_id,
    rules.drug_group,
    upper(orders.route) AS route,
    coalesce(list_contains(rules.routes, upper(orders.route)), false) AS counted,
    orders.starttime,
    CASE
        WHEN orders.stoptime IS NOT NULL THEN greatest(orders.starttime, orders.stoptime)
        WHEN $open_orders = 'until_discharge' THEN greatest(orders.starttime, admissions.dischtime)
        ELSE orders.starttime
    END AS stoptime
FROM prescriptions AS orders
JOIN admissions USING (subject_id, hadm_id)
JOIN rules ON contains(lower(orders.drug), rules.name)
WHERE orders.starttime IS NOT NULL
    -- An order that stops before it starts was, as a rule, withdrawn before its first dose.
    AND NOT ($reversed_orders = 'cancelled' AND coalesce(orders.stoptime < orders.starttime, false))
