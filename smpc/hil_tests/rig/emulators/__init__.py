"""The devices around the service, as it sees them: in bytes."""
