"""Codes channels of 64-bit integers, exactly or within a tolerance. Their sums wrap around."""
