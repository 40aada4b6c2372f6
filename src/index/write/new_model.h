/* Giving an index its model, which must happen before it has any row of that shape. */
#ifndef LSH_INDEX_WRITE_NEW_MODEL_H
#define LSH_INDEX_WRITE_NEW_MODEL_H

#include "index/storage/row_layout.h"

/* For a build, which has settled the scheme. */
extern void lsh_store_model(Relation index, const char *data, uint32 bytes);

/*
 * For an inserter whose layout has no shape. If the value's shape can have a model, the index gets
 * that shape and a model of this one value, unless another backend is first. That much tells
 * vectors in a narrow cone apart. The layout is brought up to date, and `scratch` is reset.
 */
extern void lsh_model_first_value(Relation index, LshRowLayout *layout, Datum datum,
								  MemoryContext scratch);

#endif
