/* What every stage of one join shares: its options, the bounds that follow, and its counters. */
#ifndef LSH_JOIN_ENGINE_TASK_H
#define LSH_JOIN_ENGINE_TASK_H

#include "join/engine/engine.h"
#include "prune/pruner.h"
#include "types/overlap.h"
#include "util/forest.h"
#include "util/progress.h"
#include "util/spill/exchange.h"

#define LSH_SHARES 16

/* Shares of the join's memory. README.md shows which are in use together. */
typedef enum LshQuota
{
	LSH_QUOTA_VALUES = 4,
	LSH_QUOTA_BORROWED = 4, /* by values that would spill without it */
	LSH_QUOTA_DIRECTORY = 1,
	LSH_QUOTA_MEMBERS = 1,
	LSH_QUOTA_ENTRIES = 4,
	LSH_QUOTA_WINDOW = 2,
	LSH_QUOTA_CANDIDATES = 2,
	LSH_QUOTA_SCRATCH = 2
} LshQuota;

typedef struct LshTask
{
	LshJoinOptions options; /* with the measure resolved once a kind is known */
	LshScheme scheme;       /* the shape and measure of the values; nothing else is set */
	const LshFamily *family;
	Size share;                /* the bytes of one unit of quota */
	LshMeasure native_measure; /* the one that the family's hashes follow */
	double threshold;          /* that candidates must be able to reach: lower than asked for %~ */
	int64 expected_candidates; /* by the plan, for progress reports */
	float *centre; /* the mean direction of dense vectors, if the plan has worked it out */
	LshTeam *team;
	LshStore *output; /* results that wait for the leader; see lsh_join_start() */

	/*
	 * What is known of each item, unless the goal is all pairs. For clusters a parent is an earlier
	 * item of the cluster. For LSH_GOAL_EXISTS an outer item has one as soon as it has a match.
	 */
	LshForest answers;
	LshSpan *spans; /* of each item, which covers those of its rows; or NULL */

	LshJoinReport report; /* the counters are this process's own until the team ends */
	LshProgress progress;
} LshTask;

/* The sizes of a pair in the measure's order: under containment, `a` is to lie within `b`. */
typedef struct LshSizes
{
	uint32 a;
	uint32 b;
} LshSizes;

static inline Size
lsh_quota(const LshTask *task, LshQuota quota)
{
	return task->share * quota;
}

/* A store that the team will share. */
static inline LshStore *
lsh_task_store(LshTask *task, Size memory)
{
	return lsh_store_create_for(task->team, memory, &task->report.spilled_bytes);
}

/* A sort that the team shares, with this many partitions for each member. */
static inline LshExchange *
lsh_task_exchange(LshTask *task, int partitions_each, Size width, LshQuota quota)
{
	return lsh_exchange_create(task->team, partitions_each * task->team->size, width,
							   lsh_quota(task, quota), &task->report.spilled_bytes);
}

static inline bool
lsh_task_is_clustering(const LshTask *task)
{
	return task->options.goal == LSH_GOAL_CENTER || task->options.goal == LSH_GOAL_CONNECTED;
}

static inline bool
lsh_task_has_answer(const LshTask *task, uint32 item)
{
	return pg_atomic_read_u32(&task->answers.parents[item]) != 0;
}

static inline bool
lsh_spans_overlap(LshSpan x, LshSpan y)
{
	return x.low <= y.high && y.low <= x.high;
}

/* Whether a match of two items could no longer change the result. */
static inline bool
lsh_task_is_settled(const LshTask *task, uint32 x, uint32 y)
{
	if (task->options.goal == LSH_GOAL_CONNECTED)
		return lsh_forest_root(&task->answers, x) == lsh_forest_root(&task->answers, y);
	return task->options.goal == LSH_GOAL_EXISTS &&
		   (lsh_task_has_answer(task, x) || lsh_task_has_answer(task, y) ||
			(task->spans != NULL && !lsh_spans_overlap(task->spans[x], task->spans[y])));
}

/* Whether sizes can rule a pair out, or change what its hashes must show. */
static inline bool
lsh_task_sized(const LshTask *task)
{
	return task->threshold > 0 && task->family->to_native != NULL;
}

static inline bool
lsh_task_is_native(const LshTask *task)
{
	return task->options.measure == task->native_measure;
}

/* Within one side, the smaller value has the better chance to lie within the other. */
static inline LshSizes
lsh_task_sizes(const LshTask *task, uint32 smaller, uint32 larger, LshSide larger_side)
{
	if (task->options.two_sided && larger_side == LSH_LEFT)
		return (LshSizes){larger, smaller};
	return (LshSizes){smaller, larger};
}

/* The least native similarity of a match with these sizes; over 1 if there can be none. */
static inline double
lsh_task_native(const LshTask *task, LshSizes sizes)
{
	if (!lsh_task_sized(task))
		return task->threshold;
	return task->family->to_native(task->options.measure, task->threshold, sizes.a, sizes.b);
}

/* The tokens that two sets of these sizes must share to match, before rounding up. */
static inline double
lsh_task_overlap(const LshTask *task, LshSizes sizes)
{
	return lsh_overlap_at(task->options.measure, task->threshold, sizes.a, sizes.b) *
		   (1 - LSH_ROUNDING_MARGIN);
}

/* The most tokens that can be in just one of two matching sets. Negative if they cannot match. */
static inline int64
lsh_task_difference(const LshTask *task, LshSizes sizes)
{
	return (int64) sizes.a + sizes.b - 2 * ((int64) lsh_task_overlap(task, sizes) + 1);
}

static inline void
lsh_task_count(LshTask *task, LshStats more)
{
	LshStats *totals[] = {&task->report.counters, task->options.totals};

	for (int i = 0; i < 2; i++)
	{
		totals[i]->candidates += more.candidates;
		totals[i]->pruned += more.pruned;
		totals[i]->verified += more.verified;
		totals[i]->returned += more.returned;
	}
}

#endif
