"""The tables of invitations and applications."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
