"""The .frac format inside other libraries."""
