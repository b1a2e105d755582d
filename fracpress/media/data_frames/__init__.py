"""pandas DataFrames. The columns of numbers become samples, and all else a `description`.

Only `from_pandas` and `to_pandas` need pandas. `csv` writes a frame without it.
"""
