-- The fixed part of warehouse.duckdb. Each dataset then gets a table in `history` and a view of its newest rows.
CREATE SCHEMA history;

CREATE TABLE versions (
    study VARCHAR,
    version INTEGER,
    fingerprint VARCHAR,
    published_at TIMESTAMP,
    newest BOOLEAN,
    names VARCHAR[],
    format_version INTEGER,
    code_version VARCHAR,
    report VARCHAR,
    withdrawn VARCHAR,
    retired BOOLEAN
);
COMMENT ON TABLE versions IS 'One row is a published version of a study.';
COMMENT ON COLUMN versions.study IS 'The study''s name: that of its folder.';
COMMENT ON COLUMN versions.version IS 'The study''s version, from 1.';
COMMENT ON COLUMN versions.fingerprint IS 'The hash of the input bytes, the study''s meaning, the references and the calculation code.';
COMMENT ON COLUMN versions.published_at IS 'When the version was made, in UTC.';
COMMENT ON COLUMN versions.newest IS 'Whether this is the current version: the last that is not withdrawn, of a study that is not retired.';
COMMENT ON COLUMN versions.names IS 'The names given to the version. Each is also a schema.';
COMMENT ON COLUMN versions.format_version IS 'The format of the version''s files.';
COMMENT ON COLUMN versions.code_version IS 'The release of tafelwerk that made the version.';
COMMENT ON COLUMN versions.report IS 'The report''s path, from the warehouse folder.';
COMMENT ON COLUMN versions.withdrawn IS 'Why the version was withdrawn; null if it stands.';
COMMENT ON COLUMN versions.retired IS 'Whether the study is retired.';

CREATE TABLE inputs (study VARCHAR, version INTEGER, reference VARCHAR, origin VARCHAR, sha256 VARCHAR);
COMMENT ON TABLE inputs IS 'One row is a file, or a version of another study, that a version was made from.';
COMMENT ON COLUMN inputs.study IS 'The study''s name: that of its folder.';
COMMENT ON COLUMN inputs.version IS 'The study''s version, from 1.';
COMMENT ON COLUMN inputs.reference IS 'The name of the reference; null for the study''s own data.';
COMMENT ON COLUMN inputs.origin IS 'The file, or the other study and its version.';
COMMENT ON COLUMN inputs.sha256 IS 'The hash of the file, or the fingerprint of the version.';
