"""Finding, checking and running an `Algorithm` that a user wrote."""
