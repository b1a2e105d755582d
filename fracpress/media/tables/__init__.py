"""Tables of text. The numbers become samples, and all else a layout that spells the text again.

Reading goes from `finding` the table over a `survey` of its columns to `describing` them.
`layout`, `columns`, `integers` and `spelling` are the attachment, and all that a decoder needs.
"""
