"""Exact and error-bounded coding, with domains of a range's own size in the decoded past."""
