"""The tables of the day-ahead round."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
