"""A community in PostgreSQL. It needs the extra `postgres`, so it is imported only for a folder that asks for it."""

from grid.errors import InputError

try:
    import psycopg  # noqa: F401
except ImportError:
    raise InputError("PostgreSQL needs the driver psycopg. Install it: pip install 'commonwatt[postgres]'") from None
