/* The exact output of minwise hashing. It is a stored format: no change may move a golden value. */
#include <string.h>

#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/simd/minhash_routines.h"
#include "unit.h"

#define METHODS 3
#define MOST_TOKENS 5000

static const char *const method_names[METHODS] = {"fast", "rotation", "classic"};

/* Digests of the hashes of tokens 1 to `count`, as docs/formats/signature.md defines them. */
static const struct
{
	int count;
	int hashes;
	uint64_t seed;
	uint64_t digests[METHODS];
} golden[] = {
	{1, 1, 0, {0x0d4081f29f8bb4fa, 0x0d4081f29f8bb4fa, 0x3b333872a4913a42}},
	{1, 256, 0, {0x7fb82694abe6aca7, 0x21afe0feae8573cc, 0x69fc7f5889a9aba0}},
	{17, 256, 0, {0x1c5dbe31b183668c, 0x1b3309cb899836e7, 0x0b10ff3954a5d8da}},
	{300, 512, 1, {0x3cfd005c74a3e7b3, 0x80280e881f2b6c80, 0x5dbba33eeedf5256}},
	{1500, 777, UINT64_MAX, {0xc60d3cd1477a7928, 0xa7173b017c6bf96b, 0x1f49e0204f40f65b}},
	{5000, 128, 42, {0x93185662b58e6294, 0x93185662b58e6294, 0xb2d5fac1a5a0b18e}},
	{100, 8192, 7, {0x30123ff30265d518, 0xf8f2d7c964afae59, 0x56afcdb26574a329}},
};

static uint64_t tokens[2 * MOST_TOKENS];

/* A buffer of the exact size, for the sanitizers. */
static uint64_t
digest(size_t count, int method, uint64_t seed, int hashes, int wanted, int digested)
{
	uint32_t *out = lsh_alloc(wanted * sizeof(uint32_t));
	uint64_t sum = 0;

	lsh_minhash(tokens, count, (LshMinhashMethod) method, seed, hashes, wanted, out);
	for (int i = 0; i < digested; i++)
		sum = lsh_mix64(sum + out[i]);
	lsh_free(out);
	return sum;
}

static void
check_golden(int method)
{
	bool passed = true;

	for (int i = 0; i < MOST_TOKENS; i++)
		tokens[i] = i + 1;
	for (size_t i = 0; i < sizeof(golden) / sizeof(*golden); i++)
		passed &= digest(golden[i].count, method, golden[i].seed, golden[i].hashes,
						 golden[i].hashes, golden[i].hashes) == golden[i].digests[method];
	unit_check(passed, "%s: golden values of '%s'", lsh_isa_name(lsh_isa), method_names[method]);
}

static void
check_odd_sizes(int method)
{
	LshIsa isa = lsh_isa;
	bool same = true;
	bool prefix = true;
	bool unordered = true;

	for (int round = 0; round < 200; round++)
	{
		size_t count = 1 + (unit_random() % MOST_TOKENS >> unit_random() % 12);
		int hashes = 1 + (int) (unit_random() % 3000 >> unit_random() % 11);
		int wanted = 1 + (int) (unit_random() % hashes);
		uint64_t seed = unit_random();
		uint64_t expected;

		for (size_t i = 0; i < count; i++)
			tokens[i] = unit_random();
		lsh_isa = LSH_ISA_SCALAR;
		expected = digest(count, method, seed, hashes, hashes, wanted);
		lsh_isa = isa;
		same &= digest(count, method, seed, hashes, hashes, wanted) == expected;
		prefix &= digest(count, method, seed, hashes, wanted, wanted) == expected;

		/* Every token twice, and the last one first. */
		memcpy(tokens + count, tokens, count * sizeof(uint64_t));
		tokens[0] = tokens[count - 1];
		unordered &= digest(2 * count, method, seed, hashes, wanted, wanted) == expected;
	}
	unit_check(same, "%s: '%s' equals scalar code", lsh_isa_name(isa), method_names[method]);
	unit_check(prefix, "%s: '%s' gives any prefix", lsh_isa_name(isa), method_names[method]);
	unit_check(unordered, "%s: '%s' ignores order and repeats", lsh_isa_name(isa),
			   method_names[method]);
}

/* So many tokens look like a long set, but the few of lowest rank do not reach every bin. */
static void
check_repeats(int method)
{
	for (int i = 0; i < MOST_TOKENS; i++)
		tokens[i] = i % 100;
	unit_check(digest(MOST_TOKENS, method, 0, 64, 64, 64) == digest(100, method, 0, 64, 64, 64),
			   "%s: '%s' of a short set many times over", lsh_isa_name(lsh_isa),
			   method_names[method]);
}

/*
 * Figure 4 of Shrivastava and Li, where D = 24 and k = 6. Its caption gives bin 2 of S1 the value
 * C, but with S1's bins as the caption lists them, equation 5 gives 2 + C.
 */
static void
check_paper(void)
{
	const uint32_t E = LSH_EMPTY_BIN;
	const uint32_t C = 24 / 6 + 1;
	uint32_t first[] = {E, 1, E, 2, 0, 1};
	uint32_t second[] = {E, 1, E, 0, 0, E};
	const uint32_t first_filled[] = {1 + C, 1, 2 + C, 2, 0, 1};
	const uint32_t second_filled[] = {1 + C, 1, 0 + C, 0, 0, 1 + 2 * C};

	lsh_densify_by_rotation(first, 6, C);
	lsh_densify_by_rotation(second, 6, C);
	unit_check(memcmp(first, first_filled, sizeof(first)) == 0, "the paper's S1");
	unit_check(memcmp(second, second_filled, sizeof(second)) == 0, "the paper's S2 wraps around");
}

int
main(void)
{
	check_paper();
	FOR_EACH_ISA
	{
		for (int method = 0; method < METHODS; method++)
		{
			check_golden(method);
			check_odd_sizes(method);
			check_repeats(method);
		}
	}
	return unit_finish();
}
