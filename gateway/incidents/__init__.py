"""What an incident is, and how it opens, worsens and closes."""
