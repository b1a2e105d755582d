// What is known while a level of a tile is decoded: the local step of each coefficient, and the
// features that the networks read. See "A level of a tile" in docs/format/multipass.md.

#ifndef FRAC_MULTIPASS_CONTEXTS_H
#define FRAC_MULTIPASS_CONTEXTS_H

#include "../wavelet.h"
#include "multipass.h"
#include "multipass_model.h"

enum { PHASES = 4 };

// A coefficient's step is that of its band, times the masking that the other two give.
typedef struct {
    float unmasked[WAVELET_BANDS];
    float sensitivity;
    int strength;
} PlaneSteps;

// All arrays but `low` and `parents` have one pitch, so that a position indexes any of them.
typedef struct {
    int levels_below;
    bool has_table;
    PlaneSteps steps[MAX_MULTIPASS_PLANES];
    // In units. The bands of this level and of the one before are padded with zeros to whole
    // blocks.
    Planes low, values[WAVELET_BANDS], parents[WAVELET_BANDS];

    int pitch;
    // Channels x rows x columns, with more zeros above and below.
    Quad *features;
    size_t channel_size;

    // For the plane in hand. `slopes` are on the first plane and on the previous one.
    int plane;
    float *masking, *slopes[2], *energies, *room;
    Pass pass;
} LevelState;

// Makes the values the parents, and starts new ones in the sizes of `bands`. `low` is set.
void frac_next_values(Context *ctx, LevelState *level, const Planes *bands);
// Allocates what is needed only while the level is decoded.
void frac_start_level(Context *ctx, LevelState *level);
void frac_start_plane(LevelState *level, int plane);

// Each `start` lists a pass's positions and runs its network. Each `record` takes in what was
// coded.
void frac_start_flags(LevelState *level, const MultipassModel *model, int band, int phase);
void frac_record_flags(const LevelState *level, int band);
void frac_start_coefficients(LevelState *level, const MultipassModel *model, int band, int phase);
void frac_record_coefficients(const LevelState *level, const MultipassModel *model, int band);
// Multiplies the values by their steps. Doing so in each pass would fetch the masking four times.
void frac_end_band(const LevelState *level, int band);

#endif
