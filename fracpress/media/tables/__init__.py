"""Tables of text. The numbers become samples, and all else a layout that reproduces the text.

`reading` runs the `parser`, reads the `numbers`, tells their `roles` and runs the `layout_encoder`.
`writing` needs only the `layout`.
"""
