-- Copies one dataset of one version. The rows take the study's name from its folder, in case that was renamed.
INSERT INTO history.{{dataset}} BY NAME
SELECT * REPLACE ({{study}} AS study) FROM read_parquet({{file}}, hive_partitioning = false);
