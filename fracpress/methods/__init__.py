"""The codecs, each behind `protocol.Method` and listed in `table.METHODS`."""
