"""Stored incidents, the replies to them, and who is told."""
