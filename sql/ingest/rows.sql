-- The needed cells of each row, and what tells a record from other rows. A ruled line counts as empty.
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
    CASE WHEN first <> '' THEN first ELSE list_filter(cells, lambda cell: trim(cell) <> '')[1] END AS lead,
    CASE WHEN first >= '0' AND first < ':' OR first >= 'A' AND first < '[' THEN false
        ELSE NOT regexp_matches(coalesce(array_to_string(cells, ''), ''), '[^-=_+|\s]') END AS is_empty,
    {{is_total}} AS is_total,
    {{joined}} AS joined,
    CASE WHEN first = {{first_header}} THEN {{is_header}} ELSE false END AS is_header,
    CASE WHEN list_contains([{{headers}}], first) AND NOT is_header
        THEN len(list_intersect(list_transform(cells, lambda cell: trim(cell)), [{{headers}}])) >= {{most_headers}}
    END AS is_other_header,
    {{is_unwanted}} AS is_unwanted,
    CASE WHEN starts_with(first, '#') THEN
        regexp_matches(first, '^#+(\s|[a-zA-Z]|$)') AND (is_ragged OR trim(array_to_string(cells[2:], '')) = '')
    END AS is_comment,
    {{picked}}
FROM (SELECT *, trim(cells[1]) AS first FROM ({{cells}}) AS split (source_row, cells, split_fault))
