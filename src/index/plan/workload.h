/* How much of an index a search will read, and how many table rows it will check. */
#ifndef LSH_INDEX_PLAN_WORKLOAD_H
#define LSH_INDEX_PLAN_WORKLOAD_H

#include "index/plan/profile.h"

/* A search, as far as the planner can tell. */
typedef struct LshPlannedSearch
{
	LshMeasure measure; /* may be the default */
	bool reversed;      /* as in LshCondition */
	uint32 size;        /* of the value searched for; 0 if unknown */
	double threshold;
	double recall;
} LshPlannedSearch;

typedef struct LshWorkload
{
	double checked;      /* the rows that survive pruning, as a share of the work of checking all */
	int tables;          /* hash tables that keep the recall; 0 if the heads must be scanned */
	double entries;      /* read from those tables, as a share of all rows */
	double head_bytes;   /* that a scan reads of a row; 0 if unknown */
	double bitmap_bytes; /* that it reads of the token bitmaps, for each row of the index */
} LshWorkload;

/* The work of finding the rows that reach a threshold. */
extern LshWorkload lsh_search_workload(const LshProfile *profile, const LshPlannedSearch *search);

/* The share of all rows that is checked to find the nearest `share` of them. */
extern double lsh_nearest_workload(const LshProfile *profile, const LshPlannedSearch *search,
								   double share);

#endif
