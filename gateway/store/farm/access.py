"""The console's password and its signed-in browsers. Only hashes are stored."""

from sqlalchemy import Column, Connection, Table, Text, delete, insert, select

from gateway.store.schema import Time, metadata

console_password = Table("console_password", metadata, Column("hash", Text, primary_key=True))

console_sessions = Table(
    "console_sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("expires", Time, nullable=False),
)


def password_hash(connection: Connection) -> str | None:
    found: str | None = connection.scalar(select(console_password.c.hash))
    return found


def set_password_hash(connection: Connection, hashed: str | None) -> None:
    """This signs every browser out."""
    connection.execute(delete(console_sessions))
    connection.execute(delete(console_password))
    if hashed is not None:
        connection.execute(insert(console_password).values(hash=hashed))


def begin_session(connection: Connection, digest: str, now: float, expires: float) -> None:
    connection.execute(delete(console_sessions).where(console_sessions.c.expires <= now))
    connection.execute(insert(console_sessions).values(digest=digest, expires=expires))


def has_session(connection: Connection, digest: str, now: float) -> bool:
    query = select(console_sessions).filter_by(digest=digest)
    return connection.scalar(query.where(console_sessions.c.expires > now)) is not None


def end_session(connection: Connection, digest: str) -> None:
    connection.execute(delete(console_sessions).filter_by(digest=digest))
