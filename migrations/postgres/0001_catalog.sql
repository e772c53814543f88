-- One row for each object. A `definition` is the object as JSON; the other columns are what queries look up.
-- Names are collated by their bytes, so that lists have the order that they have in SQLite.

CREATE TABLE skep_databases (
    name       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    definition TEXT NOT NULL
);

CREATE TABLE skep_tables (
    id            TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    database_name TEXT COLLATE "C" NOT NULL REFERENCES skep_databases (name),
    name          TEXT COLLATE "C" NOT NULL,
    table_type    TEXT NOT NULL,
    -- Counts the commits that changed the table, its partitions or its files.
    version       BIGINT NOT NULL,
    definition    TEXT NOT NULL,
    UNIQUE (database_name, name)
);

CREATE TABLE skep_partitions (
    table_id   TEXT COLLATE "C" NOT NULL REFERENCES skep_tables (id) ON DELETE CASCADE,
    name       TEXT COLLATE "C" NOT NULL,
    definition TEXT NOT NULL,
    PRIMARY KEY (table_id, name)
);

-- The file moves of one write. An intent outlives its table, so it has no foreign key.
CREATE TABLE skep_intents (
    id            TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    state         TEXT NOT NULL CHECK (state IN ('staged', 'committed', 'applied', 'abandoned')),
    database_name TEXT COLLATE "C" NOT NULL,
    table_name    TEXT COLLATE "C" NOT NULL,
    table_id      TEXT COLLATE "C" NOT NULL,
    -- The table's version that this commit made; 0 before the commit.
    version       BIGINT NOT NULL DEFAULT 0,
    -- Milliseconds since 1970.
    applied_at    BIGINT NOT NULL DEFAULT 0,
    expires_at    BIGINT NOT NULL DEFAULT 0,
    definition    TEXT NOT NULL
);

CREATE INDEX skep_intents_by_state ON skep_intents (state, database_name, table_name);
CREATE INDEX skep_intents_by_version ON skep_intents (table_id, version);
