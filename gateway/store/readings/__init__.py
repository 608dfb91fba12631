"""Stored packets, readings and hourly summaries."""
