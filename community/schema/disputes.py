"""The tables of disputes."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
