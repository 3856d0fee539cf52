"""Files to a checked study: maps, tables, joining, neighbours and expected counts."""
