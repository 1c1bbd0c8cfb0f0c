-- The cells of a source's rows, and what tells a record from other rows. Empty and ruled rows are left out.
CREATE TABLE {{table}} AS
SELECT
    source_row,
    len(cells) AS size,
    len(texts) AS filled,
    trim(texts[1]) AS lead,
    cells[-1] = '' AS ends_empty,
    coalesce(split_fault, CASE
        WHEN size > {{width}} AND trim(array_to_string(cells[{{width}} + 1:], '')) <> ''
        THEN 'the row has ' || size || ' cells, and the header {{width}}'
    END) AS fault,
    CASE
        WHEN lead = {{first}} THEN list_transform(cells[:{{width}}], lambda cell: trim(cell)) = {{header}}
        ELSE starts_with(lead, '#') AND regexp_matches(lead, '^#+(\s|$)') AND (filled = 1 OR size <> {{width}})
    END AS is_aside,
    {{picked}}
FROM (
    SELECT *, list_filter(cells, lambda cell: regexp_matches(cell, '\S')) AS texts
    FROM ({{cells}}) AS split (source_row, cells, split_fault)
)
WHERE regexp_matches(texts[1], '[^-=_+|\s]') OR regexp_matches(array_to_string(texts, ''), '[^-=_+|\s]')
