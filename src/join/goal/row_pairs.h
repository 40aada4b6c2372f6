/* Turns a match of two items into the pairs of their rows. It can wait in a store in between. */
#ifndef LSH_JOIN_GOAL_ROW_PAIRS_H
#define LSH_JOIN_GOAL_ROW_PAIRS_H

#include "join/engine/matches.h"

/* The rows of an item after its first: see LshItem. */
typedef struct LshCopies
{
	int64 count;
	uint64 offset;
	uint64 bytes;
} LshCopies;

typedef struct LshRowList
{
	const LshMember *first;
	LshCopies copies;
} LshRowList;

typedef struct LshRowMatch
{
	LshRowList sides[2];
	double similarity;
	bool same_item;  /* each row pairs with those after it */
	bool is_reverse; /* and then comes second in the pair */
} LshRowMatch;

/* A place in a list of rows. */
typedef struct LshRowCursor
{
	const LshRowList *list;
	LshStoreReader copies;
	int64 row;
	uint64 next_copy; /* the offset of the row after it */
	const LshMember *member;
} LshRowCursor;

typedef struct LshRowPairs
{
	LshRowMatch match;
	LshRowCursor a;
	LshRowCursor b;
	bool active;
} LshRowPairs;

static inline LshRowList
lsh_row_list(LshOperand operand)
{
	const LshItem *item = operand.item;

	return (LshRowList){lsh_first_member(operand.value),
						{item->rows - 1, item->copies, item->copies_bytes}};
}

static inline LshRowMatch
lsh_row_match(const LshMatch *match)
{
	return (LshRowMatch){{lsh_row_list(match->a), lsh_row_list(match->b)},
						 match->similarity,
						 match->a.number == match->b.number,
						 match->is_reverse};
}

/* The copy at *offset, which moves past it. Valid until the reader's next use. */
static inline const LshMember *
lsh_read_copy(LshStoreReader *copies, uint64 *offset)
{
	Size length = lsh_member_length(lsh_store_read(copies, *offset, sizeof(LshMember)));

	*offset += length;
	return lsh_store_read(copies, *offset - length, length);
}

static inline LshPair
lsh_pair_of(const LshMember *a, const LshMember *b, double similarity)
{
	return (LshPair){(const char *) (a + 1), (const char *) (b + 1), a->bytes, b->bytes,
					 similarity};
}

extern LshStoreReader lsh_copies_reader(const LshTask *task, const LshStore *copies);

extern void lsh_row_match_write(LshStore *store, const LshRowMatch *match);

/* The match at *offset, which moves past it. Valid until the reader's next use. */
extern LshRowMatch lsh_row_match_read(LshStoreReader *reader, uint64 *offset);

extern void lsh_row_pairs_init(LshRowPairs *pairs, const LshTask *task, const LshStore *copies);

/* Starts on pairs->match, and gives its first pair. */
extern LshPair lsh_row_pairs_first(LshRowPairs *pairs);

/* False if the match has no more, or there is none. */
extern bool lsh_row_pairs_next(LshRowPairs *pairs, LshPair *pair);

#endif
