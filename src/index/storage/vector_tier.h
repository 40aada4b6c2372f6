/* What format 2 holds for vectors: their tier, and the model that a build learns from them. */
#ifndef LSH_INDEX_STORAGE_VECTOR_TIER_H
#define LSH_INDEX_STORAGE_VECTOR_TIER_H

#include "index/storage/row_layout.h"
#include "sketch/dense/model.h"

/*
 * Gives the long tier the codes of sketch/dense/, whose cells are then its classes. Sparse vectors
 * keep the family's code, and so does an index with the option `hashes` or `bits`.
 */
extern void lsh_refine_vector_tier(LshRowLayout *layout);

static inline bool
lsh_has_dense_codes(const LshRowLayout *layout)
{
	return layout->encode != NULL;
}

/* The model of a layout that has them. */
extern LshDenseModel lsh_layout_dense_model(const LshRowLayout *layout);

/* How many values a build should sample. With 0, none. */
extern int lsh_model_sample_size(const LshRowLayout *layout);

/*
 * Learns from at least one value of the layout's shape, none of them empty. Returns the model's
 * bytes, which begin with a version of their own.
 */
extern char *lsh_learn_model(const LshRowLayout *layout, const LshValue **values, int count,
							 uint32 *bytes);

/* Whether lsh_learn_model() could have made it, so that it is safe to use. */
extern bool lsh_model_is_sound(const LshScheme *scheme, const LshModel *model);

#endif
