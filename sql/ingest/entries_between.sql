-- The lives of a list that entered between two days, in the same season a year before, and after the later day.
SELECT
    count(*) FILTER (entered > {{early}} AND entered <= {{late}}),
    count(*) FILTER (entered > {{early}} - INTERVAL 1 YEAR AND entered <= {{late}} - INTERVAL 1 YEAR),
    count(*) FILTER (entered > {{late}})
FROM (SELECT coalesce({{entry}}) AS entered FROM ({{rows}}))
