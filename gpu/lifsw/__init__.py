"""`lifsw` on the device. Only samples and the file cross: a pyramid stays there between stages."""
