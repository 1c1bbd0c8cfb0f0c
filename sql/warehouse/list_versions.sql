-- Writes the two small tables anew from the manifests, which arrive as one JSON text in the variable `manifests`.
CREATE OR REPLACE TEMP TABLE listed AS
SELECT unnest(from_json(getvariable('manifests'), '[{
    "study": "VARCHAR", "version": "INTEGER", "fingerprint": "VARCHAR", "published_at": "TIMESTAMP",
    "names": ["VARCHAR"], "format_version": "INTEGER", "code_version": "VARCHAR", "report": "VARCHAR",
    "newest": "BOOLEAN", "withdrawn": "VARCHAR", "retired": "BOOLEAN",
    "inputs": [{"reference": "VARCHAR", "origin": "VARCHAR", "sha256": "VARCHAR"}]
}]'), max_depth := 2);

DELETE FROM versions;
INSERT INTO versions BY NAME
SELECT * EXCLUDE (inputs) FROM listed
ORDER BY study, version;

DELETE FROM inputs;
INSERT INTO inputs BY NAME
SELECT study, version, unnest(inputs, recursive := true) FROM listed;
