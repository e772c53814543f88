-- How far each stream has come, and the streams that servers keep running.

CREATE TABLE skep_checkpoints (
    id         TEXT NOT NULL PRIMARY KEY,
    -- Counts its commits, so that of two runs only one makes the next.
    version    BIGINT NOT NULL,
    definition TEXT NOT NULL
);

CREATE TABLE skep_read_files (
    checkpoint_id TEXT NOT NULL REFERENCES skep_checkpoints (id) ON DELETE CASCADE,
    -- A hash, since a path may be too long for an index.
    name          TEXT NOT NULL,
    definition    TEXT NOT NULL,
    PRIMARY KEY (checkpoint_id, name)
);

CREATE TABLE skep_streams (
    name       TEXT NOT NULL PRIMARY KEY,
    definition TEXT NOT NULL
);
