-- Functions, and the columns that find objects by folder and partitions by value.
-- A table whose `location` is NULL is older than these columns. The next start fills in its row and its partitions'.

CREATE TABLE skep_functions (
    database_name TEXT NOT NULL REFERENCES skep_databases (name),
    name          TEXT NOT NULL,
    definition    TEXT NOT NULL,
    PRIMARY KEY (database_name, name)
);

ALTER TABLE skep_tables ADD COLUMN location TEXT;
ALTER TABLE skep_partitions ADD COLUMN location TEXT;

-- The first partition values, as text that sorts as the values do.
ALTER TABLE skep_partitions ADD COLUMN key0 TEXT;
ALTER TABLE skep_partitions ADD COLUMN key1 TEXT;
ALTER TABLE skep_partitions ADD COLUMN key2 TEXT;
ALTER TABLE skep_partitions ADD COLUMN key3 TEXT;

CREATE INDEX skep_tables_by_location ON skep_tables (location);
CREATE INDEX skep_partitions_by_location ON skep_partitions (location);
CREATE INDEX skep_partitions_by_key0 ON skep_partitions (table_id, key0) WHERE key0 IS NOT NULL;
CREATE INDEX skep_partitions_by_key1 ON skep_partitions (table_id, key1) WHERE key1 IS NOT NULL;
CREATE INDEX skep_partitions_by_key2 ON skep_partitions (table_id, key2) WHERE key2 IS NOT NULL;
CREATE INDEX skep_partitions_by_key3 ON skep_partitions (table_id, key3) WHERE key3 IS NOT NULL;

-- Without statistics SQLite takes a table for ten partitions, and would rather read them all than use these indexes.
ANALYZE skep_databases;
INSERT INTO sqlite_stat1 (tbl, idx, stat) VALUES
    ('skep_partitions', 'skep_partitions', '1000000 100000 1'),
    ('skep_partitions', 'skep_partitions_by_location', '1000000 1'),
    ('skep_partitions', 'skep_partitions_by_key0', '1000000 100000 10'),
    ('skep_partitions', 'skep_partitions_by_key1', '1000000 100000 100'),
    ('skep_partitions', 'skep_partitions_by_key2', '1000000 100000 100'),
    ('skep_partitions', 'skep_partitions_by_key3', '1000000 100000 100');
