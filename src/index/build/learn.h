/* Learning a model from a sample of the table, before a build codes any row. */
#ifndef LSH_INDEX_BUILD_LEARN_H
#define LSH_INDEX_BUILD_LEARN_H

#include "nodes/execnodes.h"

/* Gives a new index its shape and its model, if its values have a use for one. */
extern void lsh_build_model(Relation heap, Relation index, IndexInfo *info);

#endif
