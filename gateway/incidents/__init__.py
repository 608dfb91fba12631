"""What an incident is, and how it opens, worsens and closes."""

# A stored statement can be read only once its code and its values' types are known.
from gateway.incidents import batch_statements, gateway_statements, names

__all__ = ["batch_statements", "gateway_statements", "names"]
