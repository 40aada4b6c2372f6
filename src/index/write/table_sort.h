/* Sorting the entries of a table. */
#ifndef LSH_INDEX_WRITE_TABLE_SORT_H
#define LSH_INDEX_WRITE_TABLE_SORT_H

/* The memory that sorting takes for each entry: the entry itself, and its place in `spare`. */
#define LSH_TABLE_SORT_BYTES (2 * sizeof(uint64))

/*
 * Sorts by lsh_entry_key(), and keeps the order of equal keys. Returns whichever of the two arrays
 * then has the entries.
 */
extern uint64 *lsh_sort_table(uint64 *entries, uint64 *spare, Size count);

#endif
