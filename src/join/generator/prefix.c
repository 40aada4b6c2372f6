/* Token frequencies, the prefixes that follow from them, and the suffix filter. */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "join/generator/bands.h"
#include "join/generator/marks.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "types/set.h"
#include "types/vector.h"

/*
 * Counts are kept as classes, four to a doubling. Class 0 is a token of one value only. A count
 * stops at COMMON, and the classes from there on tell the share of the sampled items that have the
 * token.
 */
#define COMMON (PG_UINT16_MAX - 2 * LSH_SAMPLE_MAX)
#define COMMON_CLASS 59
#define CLASSES 76

#define COUNTERS_MAX ((Size) 1 << 22)

/* Above the error of single precision, in which rests are kept and dot products are summed. */
#define REST_MARGIN (1 + 1e-4)

/* Counters lie scattered in memory, so each is fetched this many tokens before its turn. */
#define PREFETCH_DISTANCE 24

#define SUFFIX_DEPTH 3

struct LshTokenOrder
{
	const LshItems *items;
	uint8 *classes;
	int shift; /* from a token's hash to its counter */

	int bands;        /* of a signature, or 0 */
	int shared_bands; /* the fewest in a match */

	/* Work space for one value. */
	uint64 *band_tokens;
	uint32 room;
	uint8 *token_classes;
	uint32 *ranked;
	LshPrefixToken *prefix;
};

/* A set is a vector with no weights. */
static LshVectorView
token_view(const LshValue *value)
{
	const LshSet *set = (const LshSet *) value;

	if (value->kind == LSH_KIND_VECTOR)
		return lsh_vector_view(value);
	return (LshVectorView){.count = lsh_set_count(set), .keys = set->tokens};
}

/* Valid until the next call. */
static LshVectorView
order_view(const LshTokenOrder *order, const LshValue *value)
{
	if (order->bands == 0)
		return token_view(value);
	lsh_band_tokens(value, order->bands, order->band_tokens);
	return (LshVectorView){.count = order->bands, .keys = order->band_tokens};
}

static inline uint64
token_at(const LshVectorView *view, uint32 i)
{
	return view->keys != NULL ? view->keys[i] : i;
}

static inline bool
is_present(const LshVectorView *view, uint32 i)
{
	return view->weights == NULL || view->weights[i] != 0;
}

static inline Size
counter_of(const LshTokenOrder *order, uint64 token)
{
	return token * LSH_GOLDEN >> order->shift;
}

static uint8
count_class(uint32 count, uint32 sampled)
{
	int doublings;

	if (count >= COMMON)
		return COMMON_CLASS +
			   Min(count - COMMON, sampled) * (CLASSES - 1 - COMMON_CLASS) / Max(sampled, 1);
	if (count < 8)
		return Max(count, 1) - 1;
	doublings = pg_leftmost_one_pos32(count) - 2;
	return 4 * doublings + (count >> doublings) - 1;
}

/* Collective: adds the other members' counts to this one's. */
static void
pool_counts(LshTask *task, uint16 *counts, Size counters)
{
	Size step = Min(counters, LSH_NEAR_BYTES);
	Size step_bytes = step * sizeof(uint16);
	LshStore *store = lsh_task_store(task, 0);
	LshStoreReader reader = lsh_store_reader_open(store, 0);

	for (Size first = 0; first < counters; first += step)
		memcpy(lsh_store_append(store, step_bytes), counts + first, step_bytes);
	lsh_store_share(store, task->team);
	memset(counts, 0, counters * sizeof(uint16));
	for (int member = 0; member < store->part_count; member++)
		for (Size first = 0; first < counters; first += step)
		{
			const uint16 *more = lsh_store_read(
				&reader, store->parts[member].start + first * sizeof(uint16), step_bytes);

			for (Size i = 0; i < step; i++)
				counts[first + i] = Min(counts[first + i] + more[i], COMMON);
		}
	lsh_store_reader_close(&reader);
	lsh_team_wait(task->team);
	lsh_store_free(store);
}

/* Adds 1 to the counter of each token of a value, where it is from `least` up to but not `most`. */
static inline void
count_tokens(const LshTokenOrder *order, const LshValue *value, uint16 *counts, uint16 least,
			 uint16 most)
{
	LshVectorView view = order_view(order, value);

	for (uint32 i = 0; i < view.count; i++)
	{
		uint16 *count = &counts[counter_of(order, token_at(&view, i))];

		if (i + PREFETCH_DISTANCE < view.count)
			__builtin_prefetch(&counts[counter_of(order, token_at(&view, i + PREFETCH_DISTANCE))]);
		*count += (*count >= least) & (*count < most) & is_present(&view, i);
	}
}

static LshTokenOrder *
count_all(const LshItems *items, LshTokenOrder *order, double tokens)
{
	Size fitting = Min(lsh_block_bytes(items) / sizeof(uint16), COUNTERS_MAX);
	Size counters = pg_prevpower2_64(Min(fitting, 4 * (Size) tokens + 2));
	uint16 *counts = memset(lsh_alloc(counters * sizeof(uint16)), 0, counters * sizeof(uint16));
	LshItemReader reader = lsh_item_reader_open(items);

	order->items = items;
	order->shift = 64 - pg_leftmost_one_pos64(counters);
	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		lsh_progress_tick(&items->task->progress, "values counted", number, items->own_end);
		count_tokens(order, lsh_read_operand(&reader, number).value, counts, 0, COMMON);
	}
	if (items->task->team->size > 1)
		pool_counts(items->task, counts, counters);
	for (int side = 0; side < 2 && items->count >= COMMON; side++)
		for (uint32 i = 0; i < items->sample_count[side]; i++)
			count_tokens(order, lsh_read_value(&reader, &items->samples[side][i]), counts, COMMON,
						 PG_UINT16_MAX);
	lsh_item_reader_close(&reader);

	/* In place: no class is written over a count that is yet to be read. */
	for (Size i = 0; i < counters; i++)
		((uint8 *) counts)[i] =
			count_class(counts[i], items->sample_count[LSH_LEFT] + items->sample_count[LSH_RIGHT]);
	order->classes = repalloc(counts, counters);
	return order;
}

LshTokenOrder *
lsh_token_order_create(const LshItems *items)
{
	return count_all(items, palloc0(sizeof(LshTokenOrder)), items->total_size);
}

static LshTokenOrder *
create_for_bands(const LshTask *task, int bands)
{
	LshTokenOrder *order = palloc0(sizeof(LshTokenOrder) + bands * sizeof(uint64));

	order->bands = bands;
	order->shared_bands = bands - lsh_differing_hashes(task);
	order->band_tokens = (uint64 *) (order + 1);
	return order;
}

LshTokenOrder *
lsh_band_order_create(const LshItems *items, int bands)
{
	return count_all(items, create_for_bands(items->task, bands), (double) bands * items->count);
}

bytea *
lsh_token_order_export(const LshTokenOrder *order)
{
	return lsh_to_bytea(order->classes, (Size) 1 << (64 - order->shift));
}

LshTokenOrder *
lsh_token_order_import(const LshItems *items, int bands, const bytea *exported)
{
	LshTokenOrder *order =
		bands > 0 ? create_for_bands(items->task, bands) : palloc0(sizeof(LshTokenOrder));
	const uint8 *classes = (const uint8 *) VARDATA_ANY(exported);
	Size counters = VARSIZE_ANY_EXHDR(exported);

	if (counters < 2 || counters != pg_prevpower2_64(counters))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("invalid order of tokens")));
	order->items = items;
	order->shift = 64 - pg_leftmost_one_pos64(counters);
	order->classes = palloc(counters);
	for (Size i = 0; i < counters; i++)
		order->classes[i] = Min(classes[i] + 1, CLASSES - 1);
	return order;
}

static void
free_work_space(LshTokenOrder *order)
{
	if (order->room == 0)
		return;
	pfree(order->token_classes);
	pfree(order->ranked);
	pfree(order->prefix);
}

void
lsh_token_order_free(LshTokenOrder *order)
{
	free_work_space(order);
	pfree(order->classes);
	pfree(order);
}

/* A stable counting sort by class, so that ties keep the tokens' own order. */
static void
rank_tokens(LshTokenOrder *order, const LshVectorView *view)
{
	uint32 starts[CLASSES] = {0};
	uint32 start = 0;
	uint8 *restrict classes;

	if (view->count > order->room)
	{
		MemoryContext context = GetMemoryChunkContext(order);

		free_work_space(order);
		order->room = view->count;
		order->token_classes = MemoryContextAllocHuge(context, order->room);
		order->ranked = MemoryContextAllocHuge(context, order->room * sizeof(uint32));
		order->prefix = MemoryContextAllocHuge(context, order->room * sizeof(LshPrefixToken));
	}

	/* In a loop of their own, the scattered reads do not wait for each other. */
	classes = order->token_classes;
	for (uint32 i = 0; i < view->count; i++)
		classes[i] = order->classes[counter_of(order, token_at(view, i))];
	for (uint32 i = 0; i < view->count; i++)
		starts[classes[i]]++;
	for (int class = 0; class < CLASSES; class ++)
	{
		uint32 length = starts[class];

		starts[class] = start;
		start += length;
	}
	for (uint32 i = 0; i < view->count; i++)
		order->ranked[starts[classes[i]]++] = i;
}

/* The fewest tokens that a set shares with any match that is no larger than itself. */
static double
overlap_with_smaller(const LshItems *items, const LshItem *item)
{
	const LshTask *task = items->task;
	double share = task->threshold * (1 - LSH_ROUNDING_MARGIN);

	if (task->options.measure == LSH_MEASURE_COSINE)
		return share * task->threshold * item->size;
	if (task->options.measure == LSH_MEASURE_CONTAINMENT &&
		!(task->options.two_sided && item->side == LSH_LEFT))
		return share * items->least_size;
	return share * item->size;
}

/*
 * An entry with a smaller rest is a visitor. A set then matches only smaller sets, which sort
 * before it. Vectors do not sort by size, so the held ones come first, and two visitors cannot
 * match: their cosine is at most x * y for rests x and y, and their weighted Jaccard at most 1 /
 * (1/x + 1/y - 1).
 */
static double
least_held_rest(const LshTask *task, const LshItem *item, bool is_set)
{
	if (is_set)
		return lsh_task_overlap(task, (LshSizes){item->size, item->size});
	Assert(!lsh_task_sized(task));
	if (task->options.measure == LSH_MEASURE_COSINE)
		return sqrt(task->threshold);
	return 2 * task->threshold / (1 + task->threshold);
}

/* What a token adds to a rest: to the count, the squared norm or the sum of weights. */
static inline double
token_mass(const LshVectorView *view, uint32 i, bool squared)
{
	double weight = view->weights != NULL ? fabsf(view->weights[i]) : 1;

	return squared ? weight * weight : weight;
}

/*
 * Two vectors have a cosine of at most the product of their normalised rests at the first shared
 * token, by Cauchy and Schwarz, and a weighted Jaccard of at most the lesser rest.
 */
const LshPrefixToken *
lsh_prefix(LshTokenOrder *order, const LshItem *item, const LshValue *value, uint32 *count)
{
	const LshTask *task = order->items->task;
	LshVectorView view = order_view(order, value);
	bool is_set = view.weights == NULL;
	bool squared = !is_set && task->options.measure == LSH_MEASURE_COSINE;
	double to_visit = order->bands > 0 ? order->shared_bands
					  : is_set         ? overlap_with_smaller(order->items, item)
									   : task->threshold;
	double to_hold = order->bands > 0 ? 0 : least_held_rest(task, item, is_set);
	double total = is_set ? 1 : 0; /* the mass of a rest of 1 */
	double least_mass;
	double mass = 0;

	rank_tokens(order, &view);
	for (uint32 i = 0; !is_set && i < view.count; i++)
		total += token_mass(&view, i, squared);
	least_mass = (squared ? to_visit * to_visit : to_visit) * total / (REST_MARGIN * REST_MARGIN);

	/* From the end, so that a small rest is not the difference of two large sums. */
	*count = 0;
	for (uint32 rank = view.count; rank-- > 0;)
	{
		uint32 i = order->ranked[rank];
		double rest;

		if (order->token_classes[i] == 0)
			break;
		mass += token_mass(&view, i, squared);
		if (mass < least_mass || !is_present(&view, i))
			continue;
		rest = (squared ? sqrt(mass / total) : mass / total) * REST_MARGIN;
		order->prefix[(*count)++] = (LshPrefixToken){
			lsh_mix64(token_at(&view, i) + item->group * LSH_GOLDEN), (float) rest, rest < to_hold};
	}
	return order->prefix;
}

LshRestRule
lsh_prefix_rule(const LshTask *task, bool positional)
{
	if (task->scheme.shape.kind == LSH_KIND_SET)
		return positional ? LSH_REST_OVERLAP : LSH_REST_IGNORED;
	return task->scheme.shape.kind == LSH_KIND_VECTOR && task->options.measure == LSH_MEASURE_COSINE
			   ? LSH_REST_PRODUCT
			   : LSH_REST_IGNORED;
}

void
lsh_generate_prefixes(const LshEntryFormat *format, LshTokenOrder *order, LshBuckets *buckets)
{
	const LshItems *items = format->items;
	LshMarks marks = lsh_marks_create(items, order);
	LshItemReader reader = lsh_item_reader_open(items);
	LshExchange *entries =
		lsh_task_exchange(items->task, LSH_PARTITIONS_EACH, format->bytes, LSH_QUOTA_ENTRIES);
	LshEntry *entry = palloc(format->bytes);
	LshSorter *sorter;

	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		LshOperand operand = lsh_read_operand(&reader, number);
		uint32 count;
		const LshPrefixToken *prefix = lsh_prefix(order, operand.item, operand.value, &count);
		bool is_described = false;

		lsh_progress_tick(&items->task->progress, "values indexed", number, items->own_end);
		for (uint32 i = 0; i < count; i++)
		{
			uint64 hash = prefix[i].hash & format->bucket_mask;
			LshEntry *placed;

			if (marks.store != NULL && !lsh_marks_hold(&marks, prefix[i].hash))
				continue;
			if (!is_described)
				lsh_entry_describe(format, operand, entry);
			is_described = true;
			placed = lsh_exchange_add(entries, lsh_exchange_partition(entries, hash), 0);
			lsh_entry_place(format, entry, hash, placed);
			placed->key |= prefix[i].is_visitor ? LSH_ENTRY_VISITOR : 0;
			placed->rest = prefix[i].rest;
		}
	}
	lsh_item_reader_close(&reader);
	lsh_exchange_seal(entries);
	lsh_marks_free(&marks);
	while ((sorter = lsh_exchange_claim(entries)) != NULL)
		lsh_buckets_drain(buckets, sorter, PG_INT64_MAX);
	lsh_exchange_free(entries);
}

/* How many of the ascending tokens are less than `token`. */
static int64
count_below(const uint64 *tokens, int64 count, uint64 token)
{
	int64 low = 0;

	while (low < count)
	{
		int64 middle = (low + count) / 2;

		if (tokens[middle] < token)
			low = middle + 1;
		else
			count = middle;
	}
	return low;
}

/* A lower bound on the tokens in only one of x and y: split both at y's median, and recur. */
static int64
least_difference(const uint64 *x, int64 x_count, const uint64 *y, int64 y_count, int64 limit,
				 int depth)
{
	int64 y_left = y_count / 2;
	int64 y_right = y_count - y_left - 1;
	int64 x_left;
	int64 x_right;
	int64 left;
	int64 right;
	bool absent;

	if (depth == 0 || x_count == 0 || y_count == 0)
		return llabs(x_count - y_count);
	x_left = count_below(x, x_count, y[y_left]);
	absent = x_left == x_count || x[x_left] != y[y_left];
	x_right = x_count - x_left - !absent;
	left = llabs(x_left - y_left);
	right = llabs(x_right - y_right);
	limit -= absent;
	if (left + right <= limit)
		left = least_difference(x, x_left, y, y_left, limit - right, depth - 1);
	if (left + right <= limit)
		right = least_difference(x + x_count - x_right, x_right, y + y_left + 1, y_right,
								 limit - left, depth - 1);
	return left + right + absent;
}

/* The bound holds in any one order of tokens, so it works on the sets as they are stored. */
bool
lsh_suffix_filter(const LshValue *a, const LshValue *b, int64 limit)
{
	LshVectorView x = token_view(a);
	LshVectorView y = token_view(b);

	return least_difference(x.keys, x.count, y.keys, y.count, limit, SUFFIX_DEPTH) <= limit;
}
