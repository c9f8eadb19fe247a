/* A back end: the version of each vectorised kernel that suits one instruction set.
 *
 * All back ends give the same bits. The table of them is in dispatch.c. Other code is handed a row
 * of it and names no version itself, so only the module that chooses links the vector code.
 */
#ifndef BJ_DISPATCH_H
#define BJ_DISPATCH_H

typedef struct {
    const char *name;
    /* Whether the processor can run it. NULL, like all below, in a build for another family. */
    int (*supported)(void);
    const struct bj_lanes *lanes;     /* simd/lanes.h */
    const struct bj_grids *grids;     /* exact/grid.h */
    const struct bj_fits *fits;       /* regression/fits.h */
    const struct bj_feistel *feistel; /* resample/feistel.h */
    const struct bj_scans *scans;     /* statistics/interleaved.h */
} bj_backend;

/* Back ends are ranked from 0, the portable one, by the width of their vectors. Every build knows
 * every name. Returns NULL past the last. */
const char *bj_backend_name(int rank);
/* The widest back end, of a rank from 0 to `cap`, that this build and this processor have. */
const bj_backend *bj_best_backend(int cap);

#endif
