-- The annual, distributed and daily methods: a stint is cut to the period, and measured in days.
SELECT * REPLACE (greatest(start, opens) AS start, least(stop, closes) AS stop)
FROM stints
