"""Several servers on one PostgreSQL database. All of them answer requests, and one leads: it runs the cycle."""
