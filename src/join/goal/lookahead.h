/*
 * Under center linkage, a crowd with many representatives would be read once for each. Instead its
 * next few entries are guessed to be representatives, and meet the others together. What each would
 * claim is noted, and takes effect only if it is a representative when its turn comes.
 */
#ifndef LSH_JOIN_GOAL_LOOKAHEAD_H
#define LSH_JOIN_GOAL_LOOKAHEAD_H

#include "join/goal/pivots.h"

/* An item that a guessed representative matches. Each also claims itself. */
typedef struct LshClaim
{
	uint64 order; /* of the representative, as a sort key */
	uint64 item;
} LshClaim;

typedef struct LshLookahead
{
	LshPivots pivots;

	/* Private. */
	LshTask *task;
	LshExchange *claims; /* NULL while the guesses meet each other */
	bool *is_guess;      /* by place in the window */
	bool is_matched;
} LshLookahead;

extern LshLookahead *lsh_lookahead_open(LshSearch *search);
extern void lsh_lookahead_close(LshLookahead *ahead);

/*
 * Makes guesses among `representative` and the next items of its list that have no answer, `wanted`
 * in all. Every member of a team makes the same guesses. They become the pivots, whose matches go
 * to `claims`.
 */
extern void lsh_lookahead_guess(LshLookahead *ahead, LshCrowdReader *reader, int list,
								uint32 representative, int wanted, LshExchange *claims);

#endif
