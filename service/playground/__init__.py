"""The page at `/` and the jobs that only it asks for, which are no part of the public contract."""
