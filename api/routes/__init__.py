"""Each module here has `routes` or, for paths outside the REST API, `register(app, service)`. The app finds them."""
