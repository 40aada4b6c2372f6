/* What the planner reads from an index. */
#ifndef LSH_INDEX_PLAN_PROFILE_H
#define LSH_INDEX_PLAN_PROFILE_H

#include "nodes/pathnodes.h"

#include "index/storage/row_layout.h"

#define LSH_PROFILE_SIZES 8

typedef struct LshProfile
{
	LshRowLayout layout; /* without its model */

	/*
	 * Sizes of rows, in ascending order, or zeros if there is no segment. Long rows take longer to
	 * check, so each size stands for an equal share of the work of checking all rows.
	 */
	uint32 sizes[LSH_PROFILE_SIZES];
	double mean_size;
} LshProfile;

/* The connection keeps an index's profile until the index's length or number of rows changes. */
extern LshProfile lsh_index_profile(const IndexOptInfo *index);

#endif
