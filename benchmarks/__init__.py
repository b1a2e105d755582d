"""Every published figure, measured beside its peers."""
