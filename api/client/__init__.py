"""A client of a served community, for its members and meters. Nothing here imports the server."""
