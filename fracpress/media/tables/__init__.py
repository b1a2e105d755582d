"""Tables of text. The numbers become samples, and all else a layout that reproduces the text.

`reading` runs the `parser` and the `layout_encoder`. `writing` needs only the `layout`.
"""
