/* Weighted MinHash of non-negative vectors. */
#ifndef LSH_FAMILY_WEIGHTED_H
#define LSH_FAMILY_WEIGHTED_H

#include "family/family.h"

/* Hashes vectors, for weighted Jaccard. */
extern const LshFamily lsh_family_weighted;

#endif
