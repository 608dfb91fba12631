"""A table's times: their columns, spellings, zones and order."""
