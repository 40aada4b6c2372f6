/* The keys of a join's hash tables, and how many tables keep the recall. */
#ifndef LSH_JOIN_GENERATOR_KEYS_H
#define LSH_JOIN_GENERATOR_KEYS_H

#include "join/engine/task.h"

/* The family's own key hashes, with k and l lowered if it has too few. */
extern LshScheme lsh_key_scheme(const LshTask *task, int k, int l);

/* The fewest tables of k of those that keep the recall at `native`. 0 if that is over `most`. */
extern int lsh_tables_for(const LshTask *task, int k, int most, double native);

/*
 * A signature has too few hashes for long keys in many tables. But if its test is a count of the
 * hashes that agree, a key may draw any of them, and a hash may serve in many keys.
 */
typedef struct LshKeyMaker
{
	int k;
	int l;

	/* Private. */
	bool draws;
	LshScheme scheme; /* unless it draws */
	uint32 mask;
	uint32 *hashes; /* of the current value */
	uint16 *places; /* among those: k for each table */
	uint64 factors[LSH_MAX_K];
} LshKeyMaker;

/* The fewest tables that keep the recall with a key maker's keys of k hashes, or 0. */
extern int lsh_key_tables(const LshTask *task, int k, double native);

/* Roughly the time that it takes for a value of this size. */
extern double lsh_keys_ns(const LshTask *task, double size, int k, int l);

extern LshKeyMaker lsh_key_maker_open(const LshTask *task, int k, int l);
extern void lsh_key_maker_close(LshKeyMaker *maker);

/* Writes a value's key for each table, `stride` apart. A key's lowest bit is the side. */
extern void lsh_make_keys(LshKeyMaker *maker, const LshValue *value, uint64 group, LshSide side,
						  uint32 *keys, Size stride);

#endif
