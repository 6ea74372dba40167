from tests.api.client.conftest import live, live_at  # noqa: F401
