"""What can raise an incident: overheating, limits, silence, batteries, links, probe faults."""
