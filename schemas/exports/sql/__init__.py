"""`{ sql = "…" }`: one expression on one row. sqlglot parses it and we work it out, so no database ever sees it."""
