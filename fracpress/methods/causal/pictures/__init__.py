"""Exact and error-bounded coding of pictures: graphics by matching, photos by regression.

`codec` cuts a picture into tiles, `leveling` turns a tile's values into integer levels,
`planning` chooses how to code those, and `scan` walks over them in either direction.
"""
