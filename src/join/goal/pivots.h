/*
 * Pivots are entries of a crowd that are held in a window while other entries meet them. Unlike in
 * a bucket, each pair is tested at once, so that its outcome can spare the tests that would follow.
 */
#ifndef LSH_JOIN_GOAL_PIVOTS_H
#define LSH_JOIN_GOAL_PIVOTS_H

#include "join/engine/search.h"

/* A crowd with more entries than this is worth sharing among the members of a team. */
#define LSH_LARGE_CROWD 4096

typedef void (*LshMatchCallback)(const LshMatch *match, void *argument);

typedef struct LshPivots
{
	LshWindow window;

	/* Whether the pivot at a place need not be tested against an item. If NULL, whether the pair is
	 * settled. */
	bool (*is_needless)(int at, uint32 item, void *argument);

	/* Private. */
	LshSearch *search;
	LshMatchCallback callback;
	void *argument;
	LshOperand *operands; /* of the pivots whose values have been read and kept */
	MemoryContext values;
	Size value_bytes;
	int answered;
	LshEntry *moving;
	LshItemReader pivot_reader;
	LshItemReader entry_reader;

	/* The pivots whose sizes allow a match with entries of `range_size`. */
	int64 range_size;
	int range_first;
	int range_end;
} LshPivots;

/* The callback gets each match. With one side, its `a` is the pivot. */
extern LshPivots lsh_pivots_open(LshSearch *search, LshMatchCallback callback, void *argument);
extern void lsh_pivots_close(LshPivots *pivots);

/* Makes room for new pivots, which go into the window by ascending size. */
extern void lsh_pivots_clear(LshPivots *pivots);

/*
 * Says that about this many more pivots have an answer. When they are enough to be worth it, all
 * that have one are taken out.
 */
extern void lsh_pivots_drop_answered(LshPivots *pivots, int more);

/* Tests the entry against each pivot that the filter keeps, unless that is needless by then. */
extern void lsh_pivots_meet(LshPivots *pivots, const LshEntry *entry);

#endif
