-- DuckDB's own reader, with nothing left to its guesses. It lists ragged lines in `reject_errors`.
read_csv(
    {{path}}, columns = { {{columns}} }, delim = {{separator}}, quote = '"', escape = '"', skip = {{skip}},
    header = false, auto_detect = false, strict_mode = true, compression = 'none', hive_partitioning = false,
    store_rejects = true, rejects_limit = {{most}}
)
