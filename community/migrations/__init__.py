"""Alembic revisions of the community's database. A revision's id is its format version."""
