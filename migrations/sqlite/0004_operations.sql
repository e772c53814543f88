-- Tokens, and what makes a write happen once.

CREATE TABLE skep_tokens (
    name       TEXT NOT NULL PRIMARY KEY,
    hash       TEXT NOT NULL UNIQUE,
    definition TEXT NOT NULL
);

-- Each is stored by the transaction that it proves.
CREATE TABLE skep_receipts (
    id         TEXT NOT NULL PRIMARY KEY,
    -- Milliseconds since 1970.
    expires_at BIGINT NOT NULL,
    definition TEXT NOT NULL
);

CREATE INDEX skep_receipts_by_expiry ON skep_receipts (expires_at);

-- One row, which counts the overwrites of folders that are no tables.
CREATE TABLE skep_folder_writes (version BIGINT NOT NULL);
INSERT INTO skep_folder_writes (version) VALUES (0);
