/* Bit sampling. The places are the same for every row, so the last few lists of them are kept. */
#include "sketch/hash/bit_sample.h"

#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"

/* A row needs one list for its keys and one for its code, and a table may have several indexes. */
#define KEPT_LISTS 8

typedef struct Places
{
	uint64_t seed;
	int length; /* 0 while the list is unused */
	int group;
	int count;
	uint16_t places[LSH_MAX_HASHES];
} Places;

static Places lists[KEPT_LISTS];
static int oldest;

/* Each round is a Fisher-Yates shuffle of the order that the last one left. */
void
lsh_draw_places(int length, int group, uint64_t seed, int count, uint16_t *places)
{
	int round = length / group * group;
	uint16_t order[LSH_MAX_HASHES];

	for (int i = 0; i < LSH_MAX_HASHES; i++)
		order[i] = (uint16_t) i;
	for (int i = 0; i < count; i++)
	{
		int next = i % round;
		int drawn = next + (int) ((lsh_random64(seed, i) >> 32) * (length - next) >> 32);

		places[i] = order[drawn];
		order[drawn] = order[next];
		order[next] = places[i];
	}
}

static const uint16_t *
find_places(int length, int group, uint64_t seed, int count)
{
	Places *list;

	for (list = lists; list < lists + KEPT_LISTS; list++)
		if (list->seed == seed && list->length == length && list->group == group &&
			list->count >= count)
			return list->places;

	list = &lists[oldest];
	oldest = (oldest + 1) % KEPT_LISTS;
	list->seed = seed;
	list->length = length;
	list->group = group;
	list->count = count;
	lsh_draw_places(length, group, seed, count, list->places);
	return list->places;
}

void
lsh_sample_bits(const uint8_t *string, int length, int group, uint64_t seed, int count,
				uint32_t *bits)
{
	const uint16_t *places = find_places(length, group, seed, count);

	for (int i = 0; i < count; i++)
		bits[i] = string[places[i] / 8] >> places[i] % 8 & 1;
}
