-- One row for each life, sex or year that a record holds side by side, with its columns under the study's names.
FROM (
    SELECT
        ({{source_row}})::BIGINT AS "row:number", {{fault}} AS "row:fault", {{says_death}} AS "row:says_death",
        {{any_death_date}} AS "row:any_death_date", {{part}} AS "row:part", {{present}} AS "row:present", {{columns}}
    FROM {{rows}}
)
SELECT
    "row:number" AS source_row, "row:fault" AS fault, "row:says_death" AS says_death, "row:part" AS part,
    "row:any_death_date" AS any_death_date, COLUMNS('^raw:')
WHERE "row:present"
