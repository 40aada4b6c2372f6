/* Bit sampling: its stored places, and the law that the recall rests on. */
#include <math.h>
#include <string.h>

#include "sketch/hash/bit_sample.h"
#include "sketch/hash/minhash.h"
#include "unit.h"

#define SEEDS 20000

/* Finds the places by sampling strings that each hold one binary digit of every place's number. */
static void
find_places(int length, int group, uint64_t seed, int count, int *places)
{
	static uint32_t bits[LSH_MAX_HASHES];

	memset(places, 0, count * sizeof(int));
	for (int digit = 0; 1 << digit < length; digit++)
	{
		uint8_t string[LSH_MAX_HASHES / 8] = {0};

		for (int place = 0; place < length; place++)
			string[place / 8] |= (place >> digit & 1) << place % 8;
		lsh_sample_bits(string, length, group, seed, count, bits);
		for (int i = 0; i < count; i++)
			places[i] |= (int) bits[i] << digit;
	}
}

static bool
rounds_repeat_no_place(int length, int group)
{
	static int places[LSH_MAX_HASHES];
	static int last_round[LSH_MAX_HASHES];
	int round = length / group * group;

	find_places(length, group, unit_random(), LSH_MAX_HASHES, places);
	memset(last_round, -1, sizeof(last_round));
	for (int i = 0; i < LSH_MAX_HASHES; i++)
	{
		if (places[i] >= length || last_round[places[i]] == i / round)
			return false;
		last_round[places[i]] = i / round;
	}
	return true;
}

/* 64 bits, of which six differ, in 8 groups of 16. */
static void
check_law(uint64_t difference, const char *name)
{
	const uint32_t zeros[16] = {0};
	uint8_t string[8];
	double chance = 1;
	int last_agrees = 0;
	int none_agrees = 0;

	for (int i = 0; i < 8; i++)
		string[i] = (uint8_t) (difference >> 8 * i);
	for (int drawn = 0; drawn < 16; drawn++)
		chance *= (58.0 - drawn) / (64 - drawn);
	for (int seed = 0; seed < SEEDS; seed++)
	{
		uint32_t bits[8][16];
		int agreeing = 0;

		lsh_sample_bits(string, 64, 16, seed, 8 * 16, bits[0]);
		for (int group = 0; group < 8; group++)
			agreeing += memcmp(bits[group], zeros, sizeof(zeros)) == 0;
		last_agrees += memcmp(bits[7], zeros, sizeof(zeros)) == 0;
		none_agrees += agreeing == 0;
	}
	unit_near((double) last_agrees / SEEDS, chance, 0.01, "a group's chance, for %s", name);
	unit_check((double) none_agrees / SEEDS < pow(1 - chance, 8),
			   "all groups miss %s less often than independent ones", name);
}

int
main(void)
{
	static const int golden[] = {7, 6, 1, 0, 2, 5, 9, 4, 3, 6, 8, 5};
	int places[12];

	find_places(10, 3, 7, 5, places);
	unit_check(memcmp(places, golden, 5 * sizeof(int)) == 0, "golden places");
	find_places(10, 3, 7, 12, places);
	unit_check(memcmp(places, golden, sizeof(golden)) == 0, "more of the same sequence");

	unit_check(rounds_repeat_no_place(1, 1) && rounds_repeat_no_place(64, 16) &&
				   rounds_repeat_no_place(100, 28) && rounds_repeat_no_place(LSH_MAX_HASHES, 1),
			   "a round repeats no place");
	check_law(0x3F, "the first bits");
	check_law(UINT64_C(0x3F) << 58, "the last bits");
	check_law(UINT64_C(0x0101010101010000), "one bit a byte");
	return unit_finish();
}
