"""Tables of text. The numbers become samples, and all else a layout that spells the text again.

Reading goes from `guessing` the dialect over `outline` and `rows` to `survey` and `describing`.
`layout`, `columns` and `spelling` are the attachment, and all that a decoder needs.
"""
