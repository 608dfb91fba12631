"""Who is told of an incident, in what words, and the delivery of messages."""
