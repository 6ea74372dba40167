"""The tables of standing orders, delegations and assets."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
