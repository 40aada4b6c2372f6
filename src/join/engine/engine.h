/*
 * The similarity join behind lsh_pairs, lsh_clusters and the join plan node. See README.md.
 *
 *     join = lsh_join_create(&options);
 *     lsh_join_add(join, ...);             for each row, sides in any order
 *     lsh_join_start(join);
 *     while (lsh_join_next(join, &pair))
 *         ...
 *     lsh_join_end(join);
 *
 * No call depends on the caller's memory context, or leaves anything in it.
 */
#ifndef LSH_JOIN_ENGINE_ENGINE_H
#define LSH_JOIN_ENGINE_ENGINE_H

#include "types/value.h"
#include "util/counters.h"

typedef enum LshGenerator
{
	LSH_GENERATOR_AUTO,
	LSH_GENERATOR_LSH,
	LSH_GENERATOR_ALLPAIRS,
	LSH_GENERATOR_PPJOIN
} LshGenerator;

typedef enum LshJoinVerify
{
	LSH_VERIFY_AUTO,
	LSH_VERIFY_LITE,    /* prune on hashes, then test exactly */
	LSH_VERIFY_EXACT,   /* prune on exact bounds only */
	LSH_VERIFY_BAYES,   /* Algorithm 1 with a fitted prior: estimates only */
	LSH_VERIFY_OPERATOR /* signatures for which %~ holds at `threshold` */
} LshJoinVerify;

typedef enum LshSide
{
	LSH_LEFT,
	LSH_RIGHT
} LshSide;

/* What the caller wants to know. All but the first take time in proportion to the rows. */
typedef enum LshJoinGoal
{
	LSH_GOAL_PAIRS,    /* every matching pair */
	LSH_GOAL_EXISTS,   /* two sides: one pair for each row of the outer side that has any */
	LSH_GOAL_CENTER,   /* one side: each row joins the earliest representative that it matches */
	LSH_GOAL_CONNECTED /* one side: a chain of matches is one cluster, under its earliest row */
} LshJoinGoal;

/*
 * The part of a condition that is a range. Two rows can pass it only if the `low` of each is at
 * most the `high` of the other. Neither is NaN.
 */
typedef struct LshSpan
{
	double low;
	double high;
} LshSpan;

typedef enum LshSpans
{
	LSH_SPANS_NONE,
	LSH_SPANS_OPEN, /* every inner span goes up to infinity, and every outer one down */
	LSH_SPANS_CLOSED
} LshSpans;

struct LshPair;

/* Zero is the default of all but `threshold` and `recall`. */
typedef struct LshJoinOptions
{
	double threshold;
	double recall;
	LshMeasure measure;
	LshGenerator generator;
	LshJoinVerify verify;

	/*
	 * Pairs have a left and a right row; containment is of the left in the right. Otherwise all
	 * rows are left rows, and each pair of two comes once, in either order. Under containment it
	 * comes in each order that reaches the threshold.
	 */
	bool two_sided;

	LshJoinGoal goal;

	/* LSH_GOAL_EXISTS only. The condition, if any, is a further test of rows that are similar. */
	LshSide outer;
	bool (*condition)(void *argument, const struct LshPair *pair);
	void *condition_argument;
	LshSpans spans; /* of the rows, if the condition implies any */

	/*
	 * Lets lsh_join_start() use parallel workers. To test a condition, a worker first calls the
	 * exported function `worker_setup`, an LshWorkerSetup. Without one, it is tested by one
	 * process.
	 */
	bool parallel;
	const char *worker_setup;
	const char *worker_argument;

	int kind;    /* LshKindId, if known: options are then checked even when no row comes */
	Size memory; /* bytes; by default work_mem * hash_mem_multiplier */

	/* Where the work is counted. By default, as for the rows of a query: see util/counter_access.h.
	 */
	LshStats *totals;
} LshJoinOptions;

/* Sets the condition and its argument in a worker's options. */
typedef void (*LshWorkerSetup)(const char *worker_argument, LshJoinOptions *options);

/* Payloads are aligned to 8 bytes, read-only, and last until the next call on the join. */
typedef struct LshPair
{
	const char *a; /* the left row, if there are two sides */
	const char *b;
	uint32 a_bytes;
	uint32 b_bytes;
	double similarity;
} LshPair;

/* A row's cluster. Rows are named by their ranks. */
typedef struct LshAssignment
{
	int64 row;
	int64 cluster;     /* the representative */
	double similarity; /* to it; NaN for a row whose value is NULL */
} LshAssignment;

/* What a join has done so far. */
typedef struct LshJoinReport
{
	LshStats counters;  /* pairs of rows; also added to the options' totals */
	int64 rows;         /* added, less the empty ones that can match nothing */
	int64 values;       /* distinct by value, group and side */
	const char *method; /* "tables", "scan", "allpairs" or "ppjoin"; NULL until there is a plan */
	const char *filter; /* such as "hashes", "bitmap", "probes" or "none" */
	int k;              /* 0 unless the method is "tables" */
	int l;
	int cells;           /* see cell/cells.h. If some values are in none, the method is theirs */
	int workers;         /* that were launched */
	int64 spilled_bytes; /* written to temporary files */
} LshJoinReport;

typedef struct LshJoin LshJoin;

/* The join lives in a child of the current memory context. */
extern LshJoin *lsh_join_create(const LshJoinOptions *options);

/*
 * Copies a row in. Only rows of equal `group` pair, so a caller that passes a hash there must check
 * the pairs. A NULL value matches nothing. Refuses a value of another shape than the rest.
 *
 * For clusters, the payload is the row's rank: an int64 that is unique, and lower for earlier rows.
 */
extern void lsh_join_add(LshJoin *join, LshSide side, const LshValue *value, uint64 group,
						 const void *payload, uint32 payload_bytes);

/* The same with a span, which counts if the options say so. All rows then come from one process. */
extern void lsh_join_add_spanning(LshJoin *join, LshSide side, const LshValue *value, uint64 group,
								  const void *payload, uint32 payload_bytes, LshSpan span);

/*
 * Ends the input. With workers, or for any goal but all pairs, it does all the work and stores the
 * results. Otherwise candidates are tested as pairs are asked for.
 */
extern void lsh_join_start(LshJoin *join);

/* The next pair, in no useful order. False at the end. */
extern bool lsh_join_next(LshJoin *join, LshPair *pair);

/* For clusters instead: each row once, by rank. Valid until the next call; NULL at the end. */
extern const LshAssignment *lsh_join_next_assignment(LshJoin *join);

/*
 * The workers of a Gather node can add rows too. The leader sends them an invitation, which is NULL
 * if there is no shared memory for it. From that each opens a join of its own and adds rows to it.
 * It ends that join with lsh_join_hand_over(), whose result the leader must take before it starts.
 */
extern bytea *lsh_join_invite(LshJoin *join);
extern LshJoin *lsh_join_accept(const bytea *invitation);
extern bytea *lsh_join_hand_over(LshJoin *join);
extern void lsh_join_take_over(LshJoin *join, const bytea *rows);

extern LshJoinReport lsh_join_report(const LshJoin *join);

/* Frees its memory and files. After an error, the transaction's end does that. */
extern void lsh_join_end(LshJoin *join);

#endif
