-- Sets aside the records whose key may stand elsewhere too. In bucket order, a reader of some buckets skips the rest.
COPY (
    SELECT *, CAST(fingerprint >> 54 AS INTEGER) AS bucket
    FROM judged
    WHERE {{contested}}
    ORDER BY bucket
) TO {{target}} (FORMAT parquet);
