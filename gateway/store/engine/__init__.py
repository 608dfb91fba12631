"""SQLite and PostgreSQL behind one interface, and writing in bulk."""
