/*
 * Lists of row numbers by key. They are written once and then read, in memory or from temporary
 * files. A key is stored only in part, so a list may also hold a few rows of other keys.
 */
#ifndef LSH_JOIN_CACHED_POSTINGS_H
#define LSH_JOIN_CACHED_POSTINGS_H

typedef struct LshPostingLists LshPostingLists;

/* The unread part of one list. */
typedef struct LshListCursor
{
	uint32 next;
	uint32 end;
	uint32 check; /* the bits of the key that each entry holds, above its row number */
} LshListCursor;

/* For `entries` calls of lsh_lists_add(), with row numbers under `rows`. */
extern LshPostingLists *lsh_lists_create(uint32 entries, uint32 rows, Size memory, int64 *spilled);

/* Every bit of a key must be well mixed. Adding a row twice under one key lists it once. */
extern void lsh_lists_add(LshPostingLists *lists, uint64 key, uint32 row);

/* Ends the input. */
extern void lsh_lists_seal(LshPostingLists *lists);

extern LshListCursor lsh_lists_find(LshPostingLists *lists, uint64 key);

/* The next row of a list. False at its end. */
extern bool lsh_lists_next(LshPostingLists *lists, LshListCursor *cursor, uint32 *row);

/* Adds 1 to counts[row - first] for each row of a list from `first` on and under `end`. */
extern void lsh_lists_count(LshPostingLists *lists, LshListCursor cursor, uint32 first, uint32 end,
							uint16 *counts);

/* Whether finding a list reads a file. */
extern bool lsh_lists_spilled(const LshPostingLists *lists);

extern void lsh_lists_free(LshPostingLists *lists);

#endif
