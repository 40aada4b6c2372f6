/* Reading the entries of a bucket whose keys are near the query's. */
#include "postgres.h"

#include "index/search/near_keys.h"

/* The compiler gives these the vector registers that every processor of its target has. */
typedef uint32 Words __attribute__((vector_size(16)));
typedef int32 Signed __attribute__((vector_size(16)));

#define LANES ((uint32) (sizeof(Words) / sizeof(uint32)))

/* Entries are tested in blocks, nearly all of which have none that passes. */
#define BLOCK (4 * LANES)

StaticAssertDecl(LSH_NEAR_HASH_BITS == 4, "hashes are counted as nibbles");

/* For each word, how many of its nibbles are not zero. */
static inline Signed
count_nibbles(Words x)
{
	x |= x >> 1;
	x = (x | x >> 2) & 0x11111111;
	x += x >> 16;
	x += x >> 8;
	return (Signed) ((x + (x >> 4)) & 15);
}

/* The mismatches that a directory word leaves, or -1. A hash that it cuts in two is the entry's. */
static inline int
left_by_slot(const LshNearScan *near, uint32 slot)
{
	int bits = near->scan->group->directory_bits;
	uint32 differing = (slot ^ near->key >> (LSH_KEY_BITS - bits)) >> bits % LSH_NEAR_HASH_BITS;
	int left = near->mismatches;

	for (; differing != 0 && left >= 0; differing >>= LSH_NEAR_HASH_BITS)
		left -= differing % (1 << LSH_NEAR_HASH_BITS) != 0;
	return left;
}

/* Passes over the directory words that leave as many mismatches as the scan's next one does. */
static void
next_stretch(LshNearScan *near, LshCursor *directory)
{
	LshTableScan *scan = near->scan;
	int bits = scan->group->directory_bits;
	uint32 end_slot = (scan->high_key >> (LSH_KEY_BITS - bits)) + 1;

	near->left = left_by_slot(near, scan->slot);
	do
		scan->slot += 1 << bits % LSH_NEAR_HASH_BITS;
	while (scan->slot < end_slot && left_by_slot(near, scan->slot) == near->left);
	near->stretch_end = scan->end;
	if (scan->slot < end_slot)
	{
		uint32 next = lsh_directory_word(directory, scan, scan->slot, scan->position);

		near->stretch_end = Min(next, scan->end);
	}
}

/* What an entry must show. */
typedef struct Test
{
	int ordinal_bits;
	uint32 key;         /* the query's, as an entry holds it */
	uint32 prefix_mask; /* the bits of an entry that must equal those */
	int left;
	uint32 first; /* of the ordinals, as entries hold them */
	uint32 count;
} Test;

/* A bit for each of BLOCK entries, set if its key passes. */
static pg_attribute_always_inline uint32
test_block(const Test *test, const uint32 *entries, bool exact)
{
	Words bits = {1, 2, 4, 8};
	Words passed = {0};

#pragma GCC unroll 4
	for (uint32 i = 0; i < BLOCK; i += LANES)
	{
		Signed passes;
		Words x;

		memcpy(&x, entries + i, sizeof(x));
		x ^= test->key;
		if (exact)
			passes = x >> test->ordinal_bits == 0;
		else
			passes = (count_nibbles(x >> test->ordinal_bits) <= test->left) &
					 ((x & test->prefix_mask) == 0);
		passed |= (Words) passes & bits << i;
	}
	return passed[0] | passed[1] | passed[2] | passed[3];
}

/* It is inlined twice, since most directory words leave no mismatch. */
static pg_attribute_always_inline int
test_entries(const Test *test, const uint32 *entries, uint32 count, uint32 first_held, bool exact,
			 uint32 *ordinals)
{
	uint32 mask = (UINT32_C(1) << test->ordinal_bits) - 1;
	int found = 0;

	for (uint32 done = 0; done < count; done += BLOCK)
	{
		uint32 passed;

		if (count - done >= BLOCK)
			passed = test_block(test, entries + done, exact);
		else
		{
			uint32 last[BLOCK] = {0};

			memcpy(last, entries + done, (count - done) * sizeof(uint32));
			passed = test_block(test, last, exact) & ((1 << (count - done)) - 1);
		}
		for (; passed != 0; passed &= passed - 1)
		{
			uint32 held = entries[done + __builtin_ctz(passed)] & mask;

			ordinals[found] = first_held + held;
			found += held - test->first < test->count;
		}
	}
	return found;
}

int
lsh_read_near_keys(LshNearScan *near, LshCursor *directory, LshCursor *entries, uint32 first,
				   uint32 end, uint32 ordinals[LSH_PAGE_WORDS])
{
	LshTableScan *scan = near->scan;
	const LshTableGroup *group = scan->group;
	Test test = {.ordinal_bits = group->ordinal_bits,
				 .key = near->key << group->ordinal_bits,
				 .prefix_mask = ~(scan->low_key ^ scan->high_key) << group->ordinal_bits,
				 .first = first - group->first_ordinal,
				 .count = end - first};
	const uint32 *words;
	uint32 count;

	while (scan->position >= near->stretch_end)
	{
		if (scan->position == scan->end)
			return 0;
		next_stretch(near, directory);
		if (near->left < 0)
			scan->position = near->stretch_end;
	}
	test.left = near->left;
	words = lsh_next_entries(scan, entries, near->stretch_end, &count);
	scan->position += count;
	if (test.left == 0)
		return test_entries(&test, words, count, group->first_ordinal, true, ordinals);
	return test_entries(&test, words, count, group->first_ordinal, false, ordinals);
}
