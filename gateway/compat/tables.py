"""Tables with the columns that they were released with, so that a whole row keeps its shape."""

from sqlalchemy import Column, ForeignKeyConstraint, MetaData, Table

from gateway.store.schema import channels, reading_rows

readings = Table(
    reading_rows.name,
    MetaData(),
    *(
        Column(own.name, own.type, primary_key=own.primary_key, nullable=own.nullable)
        for own in reading_rows.c
        if own.name != "origin"
    ),
    ForeignKeyConstraint(["channel_id"], [channels.c.id]),
    sqlite_with_rowid=False,
)
