/*
 * A sort that a team shares. Each member adds records to partitions. After a barrier, each
 * partition is taken by one member, which gets the records that all added to it, in order of key.
 */
#ifndef LSH_UTIL_SPILL_EXCHANGE_H
#define LSH_UTIL_SPILL_EXCHANGE_H

#include "util/spill/record_sort.h"
#include "util/spill/store.h"

/* With this many partitions for each member, claiming them one by one evens out the work. */
#define LSH_PARTITIONS_EACH 8

typedef struct LshExchange
{
	int partitions; /* 1 in a team of one, where the exchange is just a sort */

	/* Private. */
	LshTeam *team;
	Size width;
	LshSorter *sorter;
	LshStore *blocks; /* NULL in a team of one */
	Size block_bytes;
	char *filling; /* a block for each partition */
} LshExchange;

/* The arguments after `partitions` are those of lsh_sorter_create(). */
extern LshExchange *lsh_exchange_create(LshTeam *team, int partitions, Size width, Size memory,
										int64 *spilled);

/* As lsh_sorter_add(). */
extern void *lsh_exchange_add(LshExchange *exchange, int partition, uint64 key);

/* The partition for a uniform hash. Higher hashes are in later partitions. */
static inline int
lsh_exchange_partition(const LshExchange *exchange, uint64 hash)
{
	return (int) ((hash >> 32) * exchange->partitions >> 32);
}

/* Collective: ends the input. */
extern void lsh_exchange_seal(LshExchange *exchange);

/* The sort of a partition, valid until the next call. Only a team of one keeps ties in order. */
extern LshSorter *lsh_exchange_take(LshExchange *exchange, int partition);

/* Takes a partition that no member has claimed yet. NULL if there is none. */
extern LshSorter *lsh_exchange_claim(LshExchange *exchange);

/* Collective. */
extern void lsh_exchange_free(LshExchange *exchange);

#endif
