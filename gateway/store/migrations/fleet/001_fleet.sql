CREATE TABLE events (id TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE members (site TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE answers (
    event TEXT, site TEXT, document TEXT NOT NULL, PRIMARY KEY (event, site)
) WITHOUT ROWID;
CREATE TABLE readings (
    site TEXT, metric TEXT, start_s INTEGER, length_s INTEGER NOT NULL, kw REAL NOT NULL,
    PRIMARY KEY (site, metric, start_s)
) WITHOUT ROWID;
CREATE TABLE signals (
    id INTEGER PRIMARY KEY, at_s REAL NOT NULL, site TEXT, event TEXT, text TEXT NOT NULL
)
