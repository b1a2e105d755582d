"""The .frac container, its byte fields and its side sections."""
