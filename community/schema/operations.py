"""The tables of funding and the conditions of the grid."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
