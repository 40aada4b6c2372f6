/* Weighted MinHash of non-negative vectors. */
#ifndef LSH_TYPES_WEIGHTED_H
#define LSH_TYPES_WEIGHTED_H

#include "types/family.h"

/* Hashes vectors, for weighted Jaccard. */
extern const LshFamily lsh_family_weighted;

#endif
