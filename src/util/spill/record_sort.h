/*
 * A stable external sort of fixed-width records by the uint64 that starts each.
 *
 * On 2 million records, tuplesort takes 2 to 4 times as long for 8 bytes each, and 4 to 7 times for
 * 48, in 256 MB or in 1 MB. Bare numbers that fit in memory have sketch/sort.h, which is 3 times as
 * fast again, but carries no record and drops repeats.
 */
#ifndef LSH_UTIL_SPILL_RECORD_SORT_H
#define LSH_UTIL_SPILL_RECORD_SORT_H

typedef struct LshSorter LshSorter;

/* The key that sorts a signed number. */
static inline uint64
lsh_signed_key(int64 number)
{
	return (uint64) number ^ UINT64CONST(1) << 63;
}

/* `width` is a multiple of 8. `spilled`, if not NULL, counts the bytes written to files. */
extern LshSorter *lsh_sorter_create(Size width, Size memory, int64 *spilled);

/* Room for a record with this key, which the caller fills before any other call. */
extern void *lsh_sorter_add(LshSorter *sorter, uint64 key);

/* The number of records, until the first is read. */
extern uint64 lsh_sorter_count(const LshSorter *sorter);

/* The next record, valid until the next call, or NULL. The first call ends the input. */
extern const void *lsh_sorter_next(LshSorter *sorter);

/* Empties it for new input. */
extern void lsh_sorter_reset(LshSorter *sorter);

extern void lsh_sorter_free(LshSorter *sorter);

#endif
