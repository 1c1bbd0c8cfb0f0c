-- What the values of one column look like. Each distinct value is looked at once.
SELECT
    coalesce(sum(n), 0) AS filled,
    coalesce(sum(n) FILTER (regexp_matches(value, {{dates}}) OR {{own_format}}), 0) AS dates,
    coalesce(sum(n) FILTER (regexp_matches(value, {{compact}})), 0) AS compact,
    coalesce(sum(n) FILTER (regexp_full_match(value, '0+|\d{5}([.,]\d+)?|\d{7,8}|(1[6-9]|2[01])\d\d[.,]\d+')), 0) AS serials,
    coalesce(sum(n) FILTER (
        regexp_matches(regexp_replace(value, '[^\d:](0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])', ''), '\d:\d\d')
    ), 0) AS timed,
    coalesce(sum(n) FILTER (regexp_full_match(value, {{number}})), 0) AS numbers,
    coalesce(sum(n) FILTER (regexp_matches(value, '^0\d|^\d{16,}$')), 0) AS codes
FROM (SELECT trim(value) AS value, count(*) AS n FROM {{rows}} GROUP BY 1)
WHERE NOT list_contains({{absent}}, lower(value))
