-- The records whose key may stand elsewhere too. They are stored in bucket order, so a reader can skip other buckets.
CREATE OR REPLACE TEMP VIEW set_aside AS
SELECT *, CAST(key_hash >> 54 AS INTEGER) AS bucket
FROM judged
WHERE {{contested}}
ORDER BY bucket;
