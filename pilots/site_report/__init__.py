"""A site's schedule or study as one HTML page, with CSV tables beside it."""
