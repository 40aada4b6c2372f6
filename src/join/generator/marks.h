/*
 * A bitmap of the tokens in some prefixes, which spares the sorting of entries that can meet none.
 *
 * A value may contain another through any of its tokens, so under containment its prefix is all of
 * it. But only a few of those tokens are in the prefix of a smaller value. The same holds between a
 * large side and a small one, under any measure.
 */
#ifndef LSH_JOIN_GENERATOR_MARKS_H
#define LSH_JOIN_GENERATOR_MARKS_H

#include "join/generator/prefix.h"

typedef struct LshMarks
{
	LshStore *store; /* NULL if marking would not pay */
	pg_atomic_uint32 *words;
	uint64 word_count;
	bool two_sided;
	LshSide side; /* the one that is marked. With one side, all entries but the visitors are */
} LshMarks;

/* Collective: marks the prefixes, if that pays. */
extern LshMarks lsh_marks_create(const LshItems *items, LshTokenOrder *order);

/* No other member may be reading them. */
extern void lsh_marks_free(LshMarks *marks);

/* About how many of so many entries the marks will keep, if they give so many meetings. */
extern double lsh_marks_kept(const LshItems *items, double entries, double meetings);

/* Whether the entry for a token of a prefix is one of those that are marked. */
static inline bool
lsh_marks_cover(const LshMarks *marks, const LshItem *item, const LshPrefixToken *token)
{
	return marks->two_sided ? item->side == marks->side : !token->is_visitor;
}

/* A token sets two bits of one word. */
static inline pg_atomic_uint32 *
lsh_mark_word(const LshMarks *marks, uint64 hash)
{
	return &marks->words[(hash >> 32) * marks->word_count >> 32];
}

static inline uint32
lsh_mark_bits(uint64 hash)
{
	return 1U << hash % 32 | 1U << hash / 32 % 32;
}

/* False only if no marked entry is in the bucket of this hash. */
static inline bool
lsh_marks_hold(const LshMarks *marks, uint64 hash)
{
	return (~pg_atomic_read_u32(lsh_mark_word(marks, hash)) & lsh_mark_bits(hash)) == 0;
}

#endif
