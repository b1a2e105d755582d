"""The `fracpress` command."""
