"""The codecs, each behind the classes of `protocol` and listed in `registry.METHODS`."""
