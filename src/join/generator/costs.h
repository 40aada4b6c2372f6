/* What the steps of every plan cost, in rough nanoseconds. They decide only a join's speed. */
#ifndef LSH_JOIN_GENERATOR_COSTS_H
#define LSH_JOIN_GENERATOR_COSTS_H

#include "join/engine/candidates.h"
#include "join/generator/sample.h"

#define LSH_ENTRY_NS 90.0     /* sorted and taken into a window */
#define LSH_ENTRY_BYTE_NS 0.7 /* of its code */
#define LSH_CANDIDATE_NS 50.0 /* sorted */
#define LSH_TEST_NS 80.0      /* an exact test, or Algorithm 1 */
#define LSH_TEST_BYTE_NS 0.06 /* of its values */
#define LSH_READ_NS 1000.0    /* a value from a temporary file */
#define LSH_READ_BYTE_NS 0.2

/* A test that must read one of its values, each of which has so many bytes. */
static inline double
lsh_test_ns(const LshItems *items, double bytes)
{
	return LSH_TEST_NS + 2 * bytes * LSH_TEST_BYTE_NS +
		   (lsh_store_spilled(items->records) ? LSH_READ_NS : 0);
}

/* Tests of sorted candidates. A value is read at most once for each block that it is tested
 * against. */
static inline double
lsh_listed_tests_ns(const LshItems *items, double bytes, LshFlow flow)
{
	double blocks = items->count * (bytes + sizeof(LshItem)) / (double) lsh_block_bytes(items);
	double reads = lsh_store_spilled(items->records) ? Min(flow.pairs, blocks * items->count) : 0;

	return flow.pairs * LSH_TEST_NS + flow.bytes * LSH_TEST_BYTE_NS +
		   reads * (LSH_READ_NS + bytes * LSH_READ_BYTE_NS);
}

#endif
