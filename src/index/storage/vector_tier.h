/* What format 2 holds for vectors: their tier, and the model that a build learns from them. */
#ifndef LSH_INDEX_STORAGE_VECTOR_TIER_H
#define LSH_INDEX_STORAGE_VECTOR_TIER_H

#include "index/storage/row_layout.h"

/*
 * Changes the long tier of a layout from what format 1 has: its tables, up to the scheme's; its
 * head, of an even width of at least LSH_SHORT_HEAD_BYTES; its tail, of an even width; and
 * `encode`. A row must fit a page, and be a whole number of words.
 */
extern void lsh_refine_vector_tier(LshRowLayout *layout);

/* How many values a build should sample, from a table of about so many rows. With 0, none. */
extern int lsh_model_sample_size(const LshRowLayout *layout, double rows);

/*
 * Learns from at least one value of the layout's shape, none of them empty. Returns the model's
 * bytes, which begin with a version of their own, or NULL for no model.
 */
extern char *lsh_learn_model(const LshRowLayout *layout, const LshValue **values, int count,
							 double rows, uint32 *bytes);

/* Whether lsh_learn_model() could have made it, so that it is safe to use. */
extern bool lsh_model_is_sound(const LshScheme *scheme, const LshModel *model);

#endif
