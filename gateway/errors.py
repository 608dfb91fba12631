"""The one exception that users see."""


class MotewatchError(Exception):
    """A problem that the user can mend. Its message is one line that names the cause."""


class NotFoundError(MotewatchError):
    """The node, zone, incident or batch that was named does not exist."""
