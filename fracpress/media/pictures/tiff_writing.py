"""Writes TIFF files, which hold any picture."""

import io

import tifffile
from tifffile import EXTRASAMPLE

from fracpress.media.failures import damaged
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures.tiff import STRAIGHT_ALPHA, XMP_TAG


def write_tiff(media: Media, profile: bytes | None) -> bytes:
    channels = media.fmt.channels
    usual = {1: (), 2: STRAIGHT_ALPHA, 3: (), 4: STRAIGHT_ALPHA}
    extras = tuple(media.attachments.get(Attachment.TIFF_CHANNELS, b""))
    extras = extras or usual.get(channels, (EXTRASAMPLE.UNSPECIFIED,) * (channels - 1))
    if channels - len(extras) not in (1, 3) or not set(extras) <= set(EXTRASAMPLE):
        raise damaged(".frac", "its list of TIFF channels does not fit the shape")
    xmp = media.attachments.get(Attachment.XMP)
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        media.samples if channels > 1 else media.samples.reshape(media.fmt.shape[:2]),
        photometric="rgb" if channels - len(extras) == 3 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=extras or None,
        iccprofile=profile,
        extratags=[(XMP_TAG, "B", len(xmp), xmp, True)] if xmp else None,
        metadata=None,
        software=False,
    )
    return file.getvalue()
