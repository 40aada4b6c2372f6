/* The search for matching items: it makes a plan, generates candidates and tests them. */
#ifndef LSH_JOIN_ENGINE_SEARCH_H
#define LSH_JOIN_ENGINE_SEARCH_H

#include "join/engine/matches.h"
#include "join/generator/plan.h"

/* A search is one part, or two: one for the items that are in no cell, and one for the cells. */
typedef struct LshSearch
{
	struct LshSearch *next; /* part */
	LshItems *items;        /* all of them */
	LshTask *task;
	LshEntryFormat format;
	LshMatches *matches;
	LshCrowds *crowds; /* NULL if the goal is all pairs */

	/* Private. */
	LshJoinPlan plan;
	LshItems *subset; /* that the plan is for, or NULL */
	LshFilter filter;
	LshCandidates *candidates; /* NULL unless this part is giving its matches */
	LshBuckets *buckets;
	LshExchange *scan;   /* the entries of a scan, while it has any */
	LshSorter *scanning; /* those that this member is draining */
} LshSearch;

/* Collective. There must be an item. It finds all candidates, but a scan does so in batches. */
extern LshSearch *lsh_search_start(LshItems *items);

/*
 * This member's next match outside the crowds, valid until the next call. Every member must go on
 * until it gets NULL, with no collective call in between. The crowds are then ready to be read.
 */
extern const LshMatch *lsh_search_next(LshSearch *search);

/* Collective. A team of one may call it before the last match. */
extern void lsh_search_end(LshSearch *search);

#endif
