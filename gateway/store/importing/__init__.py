"""The queue of imports, and the rows that each one adds."""
