/* Bucket keys that are the same on every server. */
#ifndef LSH_FAMILY_BANDS_H
#define LSH_FAMILY_BANDS_H

#include "utils/array.h"

#include "types/value.h"

/* The bigint[] of lsh_bands(), from k * l hashes of a value of this shape. */
extern ArrayType *lsh_band_keys(const LshShape *shape, const uint32 *hashes, int k, int l);

#endif
