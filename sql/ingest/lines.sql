-- A text file line by line, empty lines included, so that rowid + 1 is the number of the line.
CREATE OR REPLACE TABLE {{table}} AS
FROM read_csv(
    {{path}}, columns = {line: 'VARCHAR'}, delim = chr(2), quote = '', escape = '', max_line_size = {{longest}},
    header = false, auto_detect = false, compression = 'none', hive_partitioning = false
)
