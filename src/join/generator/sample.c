/* The sample holds codes and key hashes, never values, so long values take no more memory. */
#include "postgres.h"

#include "family/simhash.h"
#include "join/generator/sample.h"
#include "sketch/packed.h"

/* The sample's pairs are about twice the join's items, so planning stays a small linear cost. */
#define SAMPLE_PER_ROOT 2
#define SAMPLE_MIN 48
#define BYTES_PER_SAMPLED 2600

/* Prefixes that meet this many times a pair are worse than comparing every pair. */
#define MEETINGS_PER_PAIR_MAX 2

/* The members of a team tally the pairs in parts, one for so many sampled items. */
#define SAMPLED_PER_PART 64

/* Settled pairs pass most filters, which makes them slow to tally. One in so many stands for all.
 */
#define SETTLED_STRIDE 8

/* The mean of so many vectors of each side is near enough to that of all. */
#define CENTRE_ITEMS 256

/* A sampled item gives up looking for matches after this many tests have failed. */
#define FAILED_TESTS_MAX 16

/* A token's bucket holds this many items of one cluster and side. They stand for any more. */
#define ALIKE_HELD_MAX 8

typedef struct Sampled
{
	const LshItem *item;
	double weight; /* the items that it stands for */
	double bytes;
	bool is_crowded; /* it has a match in the sample, and so stands for many that have */
	int cluster;     /* the earliest sampled item that it is linked to, or itself */
	uint8 *codes[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
	uint16 hashes[LSH_SAMPLE_HASHES];
} Sampled;

typedef struct PrefixEntry
{
	uint64 hash;
	float rest;
	uint16 sampled;
	bool is_visitor;
	uint32 times; /* that it counts in its bucket */
} PrefixEntry;

struct LshSample
{
	const LshItems *items;
	bool usable[LSH_FILTER_KINDS];
	LshFilter filters[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
	int hashes;
	double stranger_chance; /* that a key hash agrees in two unrelated values */
	int count;
	Sampled *sampled;
};

static void
encode_sampled(LshSample *sample, const LshScheme *keys, const LshValue *value, Sampled *sampled)
{
	uint32 hashes[LSH_SAMPLE_HASHES];

	sampled->bytes = VARSIZE(value);
	for (int kind = LSH_FILTER_NONE + 1; kind < LSH_FILTER_KINDS; kind++)
		for (int level = 0; sample->usable[kind] && level < LSH_FILTER_LEVELS; level++)
		{
			const LshFilter *filter = &sample->filters[kind][level];

			/* A code in columns begins with those of the lower levels. */
			if (filter->in_columns && level < LSH_FILTER_LEVELS - 1)
				continue;
			sampled->codes[kind][level] = palloc(filter->bytes);
			lsh_filter_encode(filter, value, sampled->codes[kind][level]);
		}
	if (keys == NULL)
		return;
	lsh_scheme_encode(keys, value, hashes, NULL);
	for (int i = 0; i < sample->hashes; i++)
		sampled->hashes[i] = hashes[i] & (PG_UINT32_MAX >> (32 - keys->key_bits));
}

/* Each side is sampled by itself, or a small one might have no part in the sample. */
static void
pick_items(LshSample *sample)
{
	const LshItems *items = sample->items;
	int bytes =
		Max(BYTES_PER_SAMPLED, sample->filters[LSH_FILTER_GRID][LSH_FILTER_LEVELS - 1].bytes);
	double fitting = (double) items->task->share * LSH_SHARES / 2 / bytes;
	double wanted = Min(SAMPLE_PER_ROOT * sqrt(items->count), Min(fitting, LSH_SAMPLE_MAX));
	uint32 total = 2 * (uint32) (Max(wanted, SAMPLE_MIN) / 2);

	sample->sampled = palloc0(total * sizeof(Sampled));
	for (int side = 0; side < 2; side++)
	{
		uint32 count =
			Min(items->sample_count[side], total - Min(items->sample_count[!side], total / 2));

		for (uint32 i = 0; i < count; i++)
		{
			Sampled *sampled = &sample->sampled[sample->count++];

			sampled->cluster = sample->count - 1;
			sampled->item = &items->samples[side][i];
			sampled->weight = (double) items->side_count[side] / count;
		}
	}
}

LshSample *
lsh_sample_create(const LshItems *items, const bool *usable, const LshScheme *keys)
{
	LshSample *sample = palloc0(sizeof(LshSample));
	LshItemReader reader = lsh_item_reader_open(items);

	sample->items = items;
	sample->hashes = keys != NULL ? keys->l : 0;
	if (keys != NULL)
		sample->stranger_chance = items->task->family->key_chance(keys, 0, keys->key_bits);
	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
	{
		sample->usable[kind] = usable[kind];
		for (int level = 0; usable[kind] && level < LSH_FILTER_LEVELS; level++)
			sample->filters[kind][level] = lsh_filter_open(items->task, kind, level);
	}
	pick_items(sample);
	for (int i = 0; i < sample->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		encode_sampled(sample, keys, lsh_read_value(&reader, sample->sampled[i].item),
					   &sample->sampled[i]);
	}
	lsh_item_reader_close(&reader);
	return sample;
}

float *
lsh_sample_centre(const LshItems *items)
{
	float *centre = palloc0(items->task->scheme.shape.dimensions * sizeof(float));
	LshItemReader reader = lsh_item_reader_open(items);
	uint32 counts[] = {Min(items->sample_count[LSH_LEFT], CENTRE_ITEMS),
					   Min(items->sample_count[LSH_RIGHT], CENTRE_ITEMS)};

	for (int side = 0; side < 2; side++)
		for (uint32 i = 0; i < counts[side]; i++)
		{
			LshProjectionInput vector =
				lsh_projection_input(lsh_read_value(&reader, &items->samples[side][i]));

			lsh_add_to_mean(&vector, (int) (counts[LSH_LEFT] + counts[LSH_RIGHT]), centre);
		}
	lsh_item_reader_close(&reader);
	return centre;
}

double
lsh_sample_value_bytes(const LshSample *sample)
{
	double bytes = 0;

	for (int i = 0; i < sample->count; i++)
		bytes += sample->sampled[i].weight * sample->sampled[i].bytes;
	return bytes / sample->items->count;
}

int
lsh_sample_count(const LshSample *sample)
{
	return sample->count;
}

const LshItem *
lsh_sample_item(const LshSample *sample, int place)
{
	return sample->sampled[place].item;
}

static inline bool
are_apart(const LshTask *task, const LshItem *x, const LshItem *y)
{
	return x->group != y->group || (task->options.two_sided && x->side == y->side);
}

/* Whether two items would be compared if they met in a bucket. */
static bool
admissible(const LshTask *task, const LshItem *x, const LshItem *y, LshSizes *sizes)
{
	if (are_apart(task, x, y))
		return false;
	*sizes = x->size <= y->size ? lsh_task_sizes(task, x->size, y->size, y->side)
								: lsh_task_sizes(task, y->size, x->size, x->side);
	return lsh_task_native(task, *sizes) <= 1;
}

static inline void
add_flow(LshFlow *flow, double pairs, double bytes)
{
	flow->pairs += pairs;
	flow->bytes += bytes;
}

/* Most pairs fail on the head of the longest code, and are then taken to fail every level. */
static void
tally_pair(LshSample *sample, const Sampled *x, const Sampled *y, LshSizes sizes, uint32 times,
		   LshTally *tally)
{
	double weight = x->weight * y->weight * times;
	double bytes = weight * (x->bytes + y->bytes);
	int longest = LSH_FILTER_LEVELS - 1;

	tally->head_hits[LSH_FILTER_NONE] += weight;
	add_flow(&tally->kept[LSH_FILTER_NONE][0], weight, bytes);
	for (int kind = LSH_FILTER_NONE + 1; kind < LSH_FILTER_KINDS; kind++)
	{
		LshFilter *filters = sample->filters[kind];

		if (!sample->usable[kind])
			continue;
		if (filters->in_columns)
		{
			int steps = lsh_filter_steps_within(&filters[longest], x->codes[kind][longest],
												y->codes[kind][longest],
												filters[longest].bytes / LSH_STEP_BYTES);

			tally->head_hits[kind] += weight * steps;
			for (int level = 0;
				 level < LSH_FILTER_LEVELS && filters[level].bytes <= steps * LSH_STEP_BYTES;
				 level++)
				add_flow(&tally->kept[kind][level], weight, bytes);
			continue;
		}
		if ((int) lsh_mismatches(x->codes[kind][longest], y->codes[kind][longest], LSH_STEP_BYTES,
								 filters[longest].field_bits) >
			lsh_filter_head_limit(&filters[longest], sizes, sizes))
			continue;
		tally->head_hits[kind] += weight;
		for (int level = 0; level < LSH_FILTER_LEVELS; level++)
			if (lsh_filter_keeps(&filters[level], sizes, x->codes[kind][level],
								 y->codes[kind][level], y->codes[kind][level] + LSH_STEP_BYTES))
				add_flow(&tally->kept[kind][level], weight, bytes);
	}
}

/* Whether a crowd would spare the comparison of x with the earlier y. */
static inline bool
is_settled(const LshSample *sample, const Sampled *x, const Sampled *y)
{
	const LshJoinOptions *options = &sample->items->task->options;

	if (options->goal == LSH_GOAL_CONNECTED)
		return x->cluster == y->cluster;
	if (options->goal == LSH_GOAL_EXISTS)
		return (x->item->side == options->outer ? x : y)->is_crowded;

	/* A crowded y is claimed, or else is one representative that stands for no others. */
	return y->is_crowded || (x->is_crowded && x->cluster < y - sample->sampled);
}

LshPairUse
lsh_sample_use(const LshSample *sample, int x, int y)
{
	const Sampled *later = &sample->sampled[Max(x, y)];
	const Sampled *earlier = &sample->sampled[Min(x, y)];

	if (are_apart(sample->items->task, later->item, earlier->item))
		return LSH_PAIR_APART;
	return is_settled(sample, later, earlier) ? LSH_PAIR_SETTLED : LSH_PAIR_OPEN;
}

/* Whether the longest code of the strongest filter lets a pair through. */
static bool
is_worth_a_test(LshSample *sample, const Sampled *x, const Sampled *y, LshSizes sizes)
{
	int kind = LSH_FILTER_KINDS - 1;
	int level = LSH_FILTER_LEVELS - 1;

	while (!sample->usable[kind])
		kind--;
	return kind == LSH_FILTER_NONE ||
		   lsh_filter_keeps(&sample->filters[kind][level], sizes, x->codes[kind][level],
							y->codes[kind][level], y->codes[kind][level] + LSH_STEP_BYTES);
}

static void
link_sampled(LshSample *sample, Sampled *x, Sampled *y)
{
	int earlier = Min(x->cluster, y->cluster);
	int later = Max(x->cluster, y->cluster);

	x->is_crowded = y->is_crowded = true;
	for (Sampled *other = sample->sampled; other <= x; other++)
		if (other->cluster == later)
			other->cluster = earlier;
}

/*
 * Works out the goal's answer for the sample. An equal value does not count as a match: in a join
 * of a table with itself, it is the row's own.
 */
static void
find_matches(LshSample *sample)
{
	const LshTask *task = sample->items->task;
	LshItemReader readers[2] = {lsh_item_reader_open(sample->items),
								lsh_item_reader_open(sample->items)};
	LshSizes sizes;

	for (Sampled *x = sample->sampled; x < sample->sampled + sample->count; x++)
	{
		int failed = 0;

		CHECK_FOR_INTERRUPTS();
		for (Sampled *y = sample->sampled; y < x && failed < FAILED_TESTS_MAX; y++)
		{
			bool is_needless = task->options.goal == LSH_GOAL_CENTER
								   ? x->is_crowded || y->cluster != y - sample->sampled
								   : is_settled(sample, x, y);
			double similarity;

			if (is_needless || !admissible(task, x->item, y->item, &sizes) ||
				!is_worth_a_test(sample, x, y, sizes))
				continue;
			similarity = lsh_value_similarity(lsh_read_value(&readers[0], y->item),
											  lsh_read_value(&readers[1], x->item),
											  task->options.measure, task->threshold);
			if (similarity < task->threshold)
				failed++;
			else if (similarity < 1 || x->bytes != y->bytes || !task->options.two_sided)
				link_sampled(sample, x, y);
		}
	}
	lsh_item_reader_close(&readers[0]);
	lsh_item_reader_close(&readers[1]);
}

/*
 * A sample in which all are near copies can miss one unrelated item in its own size. Those are not
 * settled with any, so a plan must keep them apart from the crowd.
 */
static void
add_unseen_strangers(const LshSample *sample, LshPairTallies *tallies)
{
	LshFlow settled = tallies->settled.kept[LSH_FILTER_NONE][0];
	LshTally *tally = &tallies->by_matches[(int) (sample->stranger_chance * sample->hashes)];

	tally->head_hits[LSH_FILTER_NONE] += settled.pairs / sample->count;
	add_flow(&tally->kept[LSH_FILTER_NONE][0], settled.pairs / sample->count,
			 settled.bytes / sample->count);
}

/* Tallies the pairs whose later item is every `parts`-th, from `part` on. */
static void
tally_part(LshSample *sample, int part, int parts, LshPairTallies *tallies)
{
	const LshTask *task = sample->items->task;
	int settled = 0;
	LshSizes sizes;

	memset(tallies, 0, sizeof(LshPairTallies));
	for (const Sampled *x = sample->sampled + part; x < sample->sampled + sample->count; x += parts)
	{
		CHECK_FOR_INTERRUPTS();
		tallies->crowded_share += x->is_crowded * x->weight / sample->items->count;
		for (const Sampled *y = sample->sampled; y < x; y++)
		{
			if (!admissible(task, x->item, y->item, &sizes))
				continue;
			if (!is_settled(sample, x, y))
			{
				uint32 differing =
					lsh_mismatches((const uint8 *) x->hashes, (const uint8 *) y->hashes,
								   sample->hashes * sizeof(uint16), 16);

				tally_pair(sample, x, y, sizes, 1,
						   &tallies->by_matches[sample->hashes - differing]);
			}
			else if (settled++ % SETTLED_STRIDE == 0)
				tally_pair(sample, x, y, sizes, SETTLED_STRIDE, &tallies->settled);
		}
	}
}

/* The parts and the order of their sum do not depend on the team, so neither does any rounding. */
const LshPairTallies *
lsh_sample_pairs(LshSample *sample)
{
	LshTask *task = sample->items->task;
	LshTeam *team = task->team;
	int parts = sample->count / SAMPLED_PER_PART + 1;
	LshStore *store = lsh_task_store(task, parts * sizeof(LshPairTallies));
	LshStoreReader reader = lsh_store_reader_open(store, 0);
	LshPairTallies *sum = palloc0(sizeof(LshPairTallies));

	if (task->options.goal != LSH_GOAL_PAIRS)
		find_matches(sample);
	for (uint64 part = lsh_team_share_start(team, team->member, parts);
		 part < lsh_team_share_start(team, team->member + 1, parts); part++)
		tally_part(sample, (int) part, parts, lsh_store_append(store, sizeof(LshPairTallies)));
	lsh_store_share(store, team);

	for (uint64 offset = 0; offset < store->bytes; offset += sizeof(LshPairTallies))
	{
		const LshPairTallies *part = lsh_store_read(&reader, offset, sizeof(LshPairTallies));

		for (int matches = 0; matches <= sample->hashes; matches++)
			lsh_tally_add(&sum->by_matches[matches], &part->by_matches[matches], 1);
		lsh_tally_add(&sum->settled, &part->settled, 1);
		sum->crowded_share += part->crowded_share;
	}
	lsh_team_wait(team);
	lsh_store_free(store);
	add_unseen_strangers(sample, sum);
	return sum;
}

static LshSorter *
sort_prefixes(const LshSample *sample, LshTokenOrder *order, double *entries)
{
	const LshItems *items = sample->items;
	LshItemReader reader = lsh_item_reader_open(items);
	LshSorter *sorter =
		lsh_sorter_create(sizeof(PrefixEntry), lsh_quota(items->task, LSH_QUOTA_CANDIDATES), NULL);

	*entries = 0;
	for (int i = 0; i < sample->count; i++)
	{
		const LshItem *item = sample->sampled[i].item;
		uint32 count;
		const LshPrefixToken *prefix =
			lsh_prefix(order, item, lsh_read_value(&reader, item), &count);

		CHECK_FOR_INTERRUPTS();
		for (uint32 j = 0; j < count; j++)
			*(PrefixEntry *) lsh_sorter_add(sorter, prefix[j].hash) =
				(PrefixEntry){prefix[j].hash, prefix[j].rest, i, prefix[j].is_visitor, 1};
		*entries += count * sample->sampled[i].weight;
	}
	lsh_item_reader_close(&reader);
	return sorter;
}

/* Two entries of a bucket meet unless the one that sorts first is a visitor. */
static inline bool
entries_meet(const LshSample *sample, const PrefixEntry *x, const PrefixEntry *y)
{
	uint32 x_size = sample->sampled[x->sampled].item->size;
	uint32 y_size = sample->sampled[y->sampled].item->size;

	if (x_size == y_size || !lsh_task_sized(sample->items->task))
		return !x->is_visitor || !y->is_visitor;
	return !(x_size < y_size ? x : y)->is_visitor;
}

bool
lsh_sample_prefixes(LshSample *sample, LshTokenOrder *order, LshRestRule rule, LshTally *meetings,
					LshTally *pairs, double *entries)
{
	const LshTask *task = sample->items->task;
	Size count = sample->count;
	LshSorter *sorter = sort_prefixes(sample, order, entries);
	PrefixEntry *bucket = palloc(count * sizeof(PrefixEntry));
	uint8 *met = palloc0(count * count / 2 / BITS_PER_BYTE + 1);
	int64 allowed = (int64) (MEETINGS_PER_PAIR_MAX * count * count / 2);
	const PrefixEntry *entry;
	Size held = 0;

	while (allowed > 0 && (entry = lsh_sorter_next(sorter)) != NULL)
	{
		const Sampled *x = &sample->sampled[entry->sampled];
		PrefixEntry *last_alike = NULL;
		int alike = 0;

		CHECK_FOR_INTERRUPTS();
		if (held > 0 && bucket[0].hash != entry->hash)
			held = 0;
		for (PrefixEntry *other = bucket; other < bucket + held; other++)
		{
			const Sampled *y = &sample->sampled[other->sampled];
			Size pair = (Size) entry->sampled * (entry->sampled - 1) / 2 + other->sampled;
			LshSizes sizes;

			if (x->cluster == y->cluster && x->item->side == y->item->side &&
				entry->is_visitor == other->is_visitor)
			{
				last_alike = other;
				alike++;
			}
			if (!entries_meet(sample, entry, other) ||
				!admissible(task, x->item, y->item, &sizes) || is_settled(sample, x, y))
				continue;
			allowed--;
			tally_pair(sample, x, y, sizes, other->times, meetings);
			if (!(met[pair / 8] >> pair % 8 & 1) &&
				lsh_rests_allow(task, rule, sizes, entry->rest, other->rest))
			{
				met[pair / 8] |= 1 << pair % 8;
				tally_pair(sample, x, y, sizes, other->times, pairs);
			}
		}

		/* A value's tokens have different hashes, so it is in a bucket once. */
		if (alike < ALIKE_HELD_MAX)
			bucket[held++] = *entry;
		else
			last_alike->times++;
	}
	lsh_sorter_free(sorter);
	return allowed > 0;
}

void
lsh_tally_add(LshTally *sum, const LshTally *tally, double weight)
{
	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
	{
		sum->head_hits[kind] += weight * tally->head_hits[kind];
		for (int level = 0; level < LSH_FILTER_LEVELS; level++)
			add_flow(&sum->kept[kind][level], weight * tally->kept[kind][level].pairs,
					 weight * tally->kept[kind][level].bytes);
	}
}
