"""Going on after a stop or damage, and the copy on a server."""
