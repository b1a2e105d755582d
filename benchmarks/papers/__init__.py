"""The published figures, one module a paper, for the tests and for the `papers` suite alike.

Each module has a function `tables()`, which sets what fracpress computes beside what is printed.
"""
