// The volume stream of `causal`: tiles of a box with four axes, each decoded from its first sample
// by doubling one axis at a time. See docs/format/causal-volumes.md.

#ifndef FRAC_CAUSAL_VOLUMES_H
#define FRAC_CAUSAL_VOLUMES_H

#include "../samples.h"

// The first segment starts with this, where a picture's has its model.
enum { VOLUME_MARK = 2 };

// `header` is the first segment, and `tiles` are the others.
void frac_decode_volume(Reader *header, Segments tiles, const Samples *samples);

#endif
