// Raw LZMA2, as in the .xz format, for packed entries of the container.

#ifndef FRAC_LZMA2_H
#define FRAC_LZMA2_H

#include "reader.h"

// The stream must fill `output` exactly.
void frac_unpack_lzma2(Reader *reader, uint8_t *output, size_t size);

#endif
