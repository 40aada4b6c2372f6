/* A top-k join with a high threshold, done as a threshold join that keeps each query's best k. */
#ifndef LSH_JOIN_NEAREST_BY_THRESHOLD_H
#define LSH_JOIN_NEAREST_BY_THRESHOLD_H

#include "join/nearest/rows.h"

/* Whether that is likely to be faster than scoring every pair. */
extern bool lsh_topk_threshold_pays(const LshTopkRows *rows);

/* Seals the items and tasks. Returns a sealed store of the lists that are not empty. */
extern LshStore *lsh_topk_by_threshold(LshTopkRows *rows);

#endif
