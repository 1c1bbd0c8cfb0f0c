-- One dataset, for the versions that meet a condition: the newest ones, or those with a name.
CREATE OR REPLACE VIEW {{schema}}.{{dataset}} AS
SELECT * FROM history.{{dataset}}
SEMI JOIN (SELECT study, version FROM main.versions WHERE {{condition}}) USING (study, version);
