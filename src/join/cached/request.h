/* What a correlated subquery asks of one of its relations, as far as a cached scan can use it. */
#ifndef LSH_JOIN_CACHED_REQUEST_H
#define LSH_JOIN_CACHED_REQUEST_H

#include "nodes/pathnodes.h"

#include "join/cached/cached.h"

/* How often a subquery runs. */
typedef struct LshOuterRows
{
	double rows;
	bool estimated; /* false if it is a guess that may be far too high */
} LshOuterRows;

typedef struct LshCachedRequest
{
	Expr *value; /* of a row */
	Expr *query; /* the value to search for, which depends on the outer query */
	Node *expressions[LSH_CACHED_EXPRESSIONS];
	LshCachedPlan plan; /* without its estimates */

	/* The relation's conditions, as RestrictInfos. */
	List *fixed;    /* those that pass the same rows for every outer row */
	List *varying;  /* the rest */
	List *narrow;   /* those of the rest that are best tested before a row's value is computed */
	List *grouping; /* those of the rest that became LSH_CACHED_EQUALITIES */

	LshOuterRows outer;
} LshCachedRequest;

/* False if the relation is not searched by similarity to a value of an outer query. */
extern bool lsh_cached_request(PlannerInfo *root, RelOptInfo *rel, LshCachedRequest *request);

#endif
