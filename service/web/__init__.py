"""What all routes share: access, admission, transfer, errors, metrics and OpenAPI."""
