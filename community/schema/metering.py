"""The tables of late readings and corrections."""

from sqlalchemy import Table

TABLES: dict[type, Table] = {}
