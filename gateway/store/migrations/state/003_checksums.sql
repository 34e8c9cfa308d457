-- CRC-32 of a row's other columns. A row without one is taken on trust.
ALTER TABLE events ADD COLUMN checksum INTEGER;
ALTER TABLE overrides ADD COLUMN checksum INTEGER;
ALTER TABLE notes ADD COLUMN checksum INTEGER
