/* What the steps of every plan cost, in rough nanoseconds. They decide only a join's speed. */
#ifndef LSH_JOIN_GENERATOR_COSTS_H
#define LSH_JOIN_GENERATOR_COSTS_H

#include "join/engine/items.h"

#define LSH_ENTRY_NS 90.0     /* sorted and taken into a window */
#define LSH_ENTRY_BYTE_NS 0.7 /* of its code */
#define LSH_CANDIDATE_NS 50.0 /* sorted */
#define LSH_TEST_NS 80.0      /* an exact test, or Algorithm 1 */
#define LSH_TEST_BYTE_NS 0.06 /* of its values */
#define LSH_READ_NS 1000.0    /* a value from a temporary file */

/* A test that must read one of its values, each of which has so many bytes. */
static inline double
lsh_test_ns(const LshItems *items, double bytes)
{
	return LSH_TEST_NS + 2 * bytes * LSH_TEST_BYTE_NS +
		   (lsh_store_spilled(items->records) ? LSH_READ_NS : 0);
}

#endif
