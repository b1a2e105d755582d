"""What the HTTP service takes and replies."""
