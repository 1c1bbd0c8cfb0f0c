-- The needed cells of each row that is not empty or ruled, and what tells a record from other rows.
CREATE OR REPLACE TABLE {{table}} AS
SELECT
    source_row,
    len(cells) AS size,
    CASE
        WHEN split_fault IS NOT NULL THEN split_fault
        WHEN size > {{width}} THEN CASE
            WHEN trim(array_to_string(cells[{{width}} + 1:], '')) <> ''
            THEN 'the row has ' || size || ' cells, and the header {{width}}'
        END
    END AS overflow,
    overflow IS NOT NULL OR size < {{width}} AS is_ragged,
    cells[-1] = '' AS ends_empty,
    CASE WHEN is_ragged
        THEN list_has_any(list_transform(cells, lambda cell: lower(trim(cell, ' "'))), [{{death_words}}])
    END AS says_death,
    CASE WHEN trim(cells[1]) <> '' THEN trim(cells[1]) ELSE list_filter(cells, lambda cell: trim(cell) <> '')[1] END AS lead,
    {{totals}} AS totals,
    {{is_header}} AS is_header,
    CASE WHEN starts_with(cells[1], '#') THEN regexp_matches(cells[1], '^#+(\s|\pL|$)') AND (is_ragged
        OR trim(array_to_string(cells[2:], '')) = '') END AS is_comment,
    {{picked}}
FROM ({{cells}}) AS split (source_row, cells, split_fault)
WHERE CASE WHEN regexp_matches(cells[1], '[^-=_+|\s]') THEN true ELSE regexp_matches(array_to_string(cells, ''), '[^-=_+|\s]') END
