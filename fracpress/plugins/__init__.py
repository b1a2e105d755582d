"""The .frac format inside other libraries, and the names under which they know it."""

CODEC_NAME = "fracpress"
PILLOW_FORMAT = "FRAC"
