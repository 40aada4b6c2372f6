/* Turns a given list of pairs into clusters. Rows are numbered from 0, the earliest first. */
#ifndef LSH_JOIN_SQL_LINKAGE_H
#define LSH_JOIN_SQL_LINKAGE_H

#include "join/engine/engine.h"

typedef struct LshLinkage LshLinkage;

/* LSH_GOAL_CENTER or LSH_GOAL_CONNECTED, from the `linkage` argument of a function. */
extern LshJoinGoal lsh_parse_linkage(const text *argument);

extern LshLinkage *lsh_linkage_create(LshJoinGoal rule, int64 rows, Size memory);

/* Two rows match. Pairs may come in any order, and more than once. */
extern void lsh_linkage_add_match(LshLinkage *linkage, uint32 a, uint32 b);

/* Ends the input. */
extern void lsh_linkage_finish(LshLinkage *linkage);

extern uint32 lsh_linkage_representative(LshLinkage *linkage, uint32 row);

extern void lsh_linkage_free(LshLinkage *linkage);

#endif
