/* Decides which rows of an index can match one query, judging by their classes and codes. */
#include "postgres.h"

#include <math.h>

#include "index/search/row_filter.h"
#include "sketch/packed.h"
#include "sketch/token_bitmap.h"
#include "types/overlap.h"
#include "types/set.h"

/* Hashes prune if their limit lies this many standard deviations under an unrelated row's mean. */
#define PRUNING_DEVIATIONS 1.5

/* The most unrelated rows that may pass, if a scan of the bitmaps or a test of one is to pay. */
#define MOST_PASSING_SCAN 0.25
#define MOST_PASSING_TEST 0.9

/* The query's token bitmap at one width. */
typedef struct QueryBitmap
{
	uint32 bytes;
	uint8 *bits;
} QueryBitmap;

void
lsh_row_filter_prepare(LshRowFilter *filter, const LshRowLayout *layout, const LshCondition *query)
{
	const LshScheme *scheme = &layout->scheme;
	const LshValue *value = query->value;
	LshShape shape;

	filter->layout = *layout;
	filter->query = *query;
	filter->threshold = query->threshold;
	filter->size = value != NULL ? lsh_value_size(value) : 0;
	filter->ranks = false;
	filter->hashed = filter->mismatched = false;
	filter->token_bitmaps = NIL;
	memset(filter->has_rule, 0, sizeof(filter->has_rule));
	if (value == NULL || !lsh_layout_has_shape(layout))
		return;

	shape = lsh_value_shape(value);
	if (filter->size == 0)
		shape.dimensions = scheme->shape.dimensions;
	filter->mismatched = memcmp(&scheme->shape, &shape, sizeof(shape)) != 0;

	/*
	 * Codes say nothing of a measure that another family hashes. And %~ may keep a pair after its
	 * first hashes, which bounds the distance of the whole codes only by chance.
	 */
	if (filter->size == 0 || filter->mismatched ||
		lsh_kind(shape.kind)->families[query->measure] != lsh_scheme_family(scheme) ||
		(query->verifier != NULL && (query->recall == 1 || scheme->dependent)))
		return;

	filter->hashed = true;
	filter->pruner = lsh_pruner_open(scheme, query->recall, CurrentMemoryContext);
	lsh_encode_value(layout, value, filter->keys, filter->code);
	for (LshTier tier = LSH_TIER_TINY; tier <= LSH_TIER_SHORT; tier++)
		if (layout->first_class[tier] < layout->first_class[tier + 1])
			lsh_encode_bitmaps(layout, tier, value, filter->bitmaps[tier]);
}

/* The least native similarity at which a row of this size matches; over 1 if it cannot. */
static double
native_threshold(const LshRowFilter *filter, uint32 row_size)
{
	const LshCondition *query = &filter->query;

	return lsh_native_threshold(&filter->layout.scheme, query->measure, filter->threshold,
								query->reversed ? filter->size : row_size,
								query->reversed ? row_size : filter->size);
}

/*
 * Of the sizes from `near`, which can match, towards `far`: the last that can. Lowers `native` to
 * what the sizes on the way need.
 */
static uint32
farthest_size(const LshRowFilter *filter, uint32 near, uint32 far, double *native)
{
	double at_far = near == far ? *native : native_threshold(filter, far);

	if (at_far <= 1)
	{
		*native = Min(*native, at_far);
		return far;
	}
	while (Max(near, far) - Min(near, far) > 1)
	{
		uint32 middle = ((uint64) near + far) / 2;
		double at_middle = native_threshold(filter, middle);

		if (at_middle > 1)
			far = middle;
		else
		{
			near = middle;
			*native = Min(*native, at_middle);
		}
	}
	return near;
}

/* The chance that a hash of two unrelated sets differs. */
static double
chance_to_differ(const LshScheme *scheme)
{
	return 1 - 1.0 / (double) (UINT64_C(1) << scheme->bits);
}

/* Whether a limit on the distance of so many hashes rules out most unrelated sets. */
static bool
hashes_prune(const LshScheme *scheme, int hashes, int limit)
{
	double mean = hashes * chance_to_differ(scheme);
	double margin = mean - limit;

	return margin > 0 && margin * margin > PRUNING_DEVIATIONS * PRUNING_DEVIATIONS * mean *
											   (1 - chance_to_differ(scheme));
}

/* The common tokens of the query and a row of the rule, at a Jaccard similarity. */
static double
overlap_at_jaccard(const LshRule *rule, double jaccard)
{
	double query = rule->pair.query_size;
	double row = rule->pair.greatest_size;

	return fmin(lsh_overlap_at(LSH_MEASURE_JACCARD, jaccard, query, row), fmin(query, row));
}

/*
 * Decides what use a long class makes of its token bitmaps. They lose no row, so the choice is only
 * one of speed: they serve where they tell more than the hashes, as between sizes that are far
 * apart, or at a recall that leaves the hashes no margin.
 */
static void
plan_bitmap_test(LshRowFilter *filter, int class, LshRule *rule)
{
	const LshScheme *scheme = &filter->layout.scheme;
	int code_bytes = lsh_scheme_code_bytes(scheme);
	int code_limit = rule->limits[code_bytes / LSH_STEP_BYTES - 1];
	double unrelated = scheme->hashes * chance_to_differ(scheme);
	uint32 own_bytes = lsh_class_bitmap_bytes(&filter->layout, class);
	bool code_prunes = hashes_prune(scheme, scheme->hashes, code_limit);
	LshBitmapOutlook outlook;

	rule->pair = (LshBitmapCase){.measure = filter->query.measure,
								 .reversed = filter->query.reversed,
								 .query_size = filter->size,
								 .least_size = rule->sizes[1],
								 .greatest_size = rule->sizes[2],
								 .bytes = own_bytes > 0 ? own_bytes
														: lsh_class_pieces(&filter->layout, class) *
															  LSH_BITMAP_PIECE_BYTES};
	if (rule->pair.bytes == 0)
		return;
	rule->unshared = lsh_unshared_limits(&rule->pair, rule->threshold);
	outlook = lsh_bitmap_outlook(&rule->pair, rule->unshared);
	rule->scans_rows = outlook.scans_rows;
	rule->scans_bitmaps = own_bytes > 0 && outlook.passes_scan < MOST_PASSING_SCAN &&
						  (!code_prunes || own_bytes <= (uint32) code_bytes);

	if (code_prunes)
		rule->tests_bitmap =
			outlook.passing_overlap > overlap_at_jaccard(rule, 1 - code_limit / unrelated);
	else
		rule->tests_bitmap = outlook.passes < MOST_PASSING_TEST;
	if (filter->ranks && !rule->tests_bitmap)
		rule->tests_bitmap =
			outlook.seeming_overlap <
			MOST_PASSING_TEST *
				overlap_at_jaccard(rule, lsh_pruner_ceiling(filter->pruner, (int) unrelated));
}

/*
 * Tokens that share a bit bring two heads closer. Between sizes that are far apart, that can hide
 * the few tokens that a match must have. Then a scan counts only what the smaller set has alone.
 */
static void
plan_short_scan(const LshRowFilter *filter, LshRule *rule)
{
	uint32 smaller = Min(filter->size, rule->sizes[0]);
	uint32 larger = Max(filter->size, rule->sizes[0]);
	double sum = (double) smaller + larger;
	double hidden = sum * sum / (2 * LSH_SHORT_HEAD_BYTES * BITS_PER_BYTE);

	rule->scans_one_side = larger >= 2 * smaller && hidden > rule->overlap;
	rule->scans_rows = rule->sizes[0] < filter->size;
	rule->unshared = (LshUnshared){filter->size - Min(smaller, (uint32) rule->overlap),
								   rule->sizes[0] - Min(smaller, (uint32) rule->overlap)};
}

/* Fills the rule for a class whose codes can be compared with the query's. */
static void
make_comparing_rule(LshRowFilter *filter, int class, LshRule *rule)
{
	const LshScheme *scheme = &filter->layout.scheme;
	uint32 least;
	uint32 greatest;
	uint32 near;

	lsh_class_sizes(class, &least, &greatest);
	near = Max(least, Min(greatest, filter->size));
	rule->native = native_threshold(filter, near);
	rule->admits = rule->native <= 1;
	if (!rule->admits)
		return;
	rule->compares = true;
	rule->sizes[0] = near;
	rule->sizes[1] = farthest_size(filter, near, least, &rule->native);
	rule->sizes[2] = farthest_size(filter, near, greatest, &rule->native);

	if (lsh_tier_is_short(rule->tier))
	{
		double overlap =
			lsh_overlap_at(LSH_MEASURE_JACCARD, Max(rule->native, 0), filter->size, near);
		double apart;

		/* A bit in which the bitmaps differ is a token that only one of the sets has. */
		rule->overlap = (int) ceil(overlap * (1 - LSH_ROUNDING_MARGIN));
		apart = (double) filter->size + near - 2 * rule->overlap;
		rule->head_limit = (int) Min(apart, LSH_SHORT_HEAD_BYTES * BITS_PER_BYTE);
		rule->admits = apart >= 0;

		/* The overlap was rounded up, so a match is usually more similar than the threshold. */
		if (rule->admits)
			rule->native = lsh_measure_at(LSH_MEASURE_JACCARD, rule->overlap, filter->size, near);
		if (rule->admits)
			plan_short_scan(filter, rule);
	}
	else
	{
		rule->limits = lsh_pruner_limits(filter->pruner, rule->native);
		rule->head_limit = rule->limits[0];
		if (filter->layout.band_count > 0 &&
			!hashes_prune(scheme,
						  Min(scheme->hashes, LSH_STEP_BYTES * BITS_PER_BYTE / scheme->bits),
						  rule->head_limit))
			plan_bitmap_test(filter, class, rule);
	}
}

/* The most that the similarity of a row can be, judging by its class alone. */
static double
blind_ceiling(const LshRowFilter *filter, int class)
{
	if (class == LSH_CLASS_NULL)
		return lsh_null_rank(&filter->query);
	if (class == LSH_CLASS_UNCODED || filter->mismatched)
		return 1;
	return class == LSH_CLASS_EMPTY || filter->size == 0 ? 0 : 1;
}

const LshRule *
lsh_row_filter_make_rule(LshRowFilter *filter, int class)
{
	LshRule rule = {.threshold = filter->threshold, .tier = lsh_class_tier(&filter->layout, class)};

	if (rule.tier == LSH_TIER_PIECE)
		rule.admits = false;
	else if (rule.tier != LSH_TIER_BARE && filter->hashed && filter->threshold <= 1)
		make_comparing_rule(filter, class, &rule);
	else
		rule.admits = blind_ceiling(filter, class) >= filter->threshold;
	filter->rules[class] = rule;
	filter->has_rule[class] = true;
	return &filter->rules[class];
}

/* For each byte of a word, the number of its bits that are set. */
static inline uint64
bits_by_byte(uint64 word)
{
	word -= word >> 1 & UINT64CONST(0x5555555555555555);
	word = (word & UINT64CONST(0x3333333333333333)) + (word >> 2 & UINT64CONST(0x3333333333333333));
	return (word + (word >> 4)) & UINT64CONST(0x0F0F0F0F0F0F0F0F);
}

/*
 * The most tokens that the query can share with a short set, or -1 if that is too few. A bit that
 * only one bitmap has is a token that only its set has. These bitmaps are so narrow that a call of
 * lsh_bitmap_excess() would cost more than the count.
 */
static inline int
overlap_ceiling(const LshRowFilter *filter, const LshRule *rule, const uint8 *own, const uint8 *row,
				int bytes)
{
	int64 only_query = 0;
	int64 only_row = 0;
	int64 overlap;

	for (int at = 0; at < bytes; at += 2 * sizeof(uint64))
	{
		const uint64 sum_of_bytes = UINT64CONST(0x0101010101010101);
		uint64 a[2];
		uint64 b[2];
		uint64 in_a;
		uint64 in_b;

		memcpy(a, own + at, sizeof(a));
		memcpy(b, row + at, sizeof(b));
		in_a = bits_by_byte(a[0] & ~b[0]) + bits_by_byte(a[1] & ~b[1]);
		in_b = bits_by_byte(b[0] & ~a[0]) + bits_by_byte(b[1] & ~a[1]);
		only_query += (int64) (in_a * sum_of_bytes >> 56);
		only_row += (int64) (in_b * sum_of_bytes >> 56);
	}
	overlap = Min(filter->size - only_query, rule->sizes[0] - only_row);
	return overlap >= rule->overlap ? (int) overlap : -1;
}

int
lsh_row_filter_test_head(const LshRowFilter *filter, const LshRule *rule, const uint8 *head)
{
	int field_bits;
	const uint8 *own = lsh_row_filter_head(filter, rule->tier, &field_bits);
	int distance;

	if (lsh_tier_is_short(rule->tier))
		return overlap_ceiling(filter, rule, own, head, LSH_SHORT_HEAD_BYTES);
	distance = (int) lsh_mismatches(own, head, filter->layout.head_bytes[rule->tier], field_bits);
	return distance <= rule->head_limit ? distance : -1;
}

int
lsh_row_filter_test_tail(const LshRowFilter *filter, const LshRule *rule, const uint8 *tail,
						 int head_score)
{
	int bytes = filter->layout.tail_bytes[rule->tier];

	if (lsh_tier_is_short(rule->tier))
	{
		const uint8 *own = filter->bitmaps[rule->tier] + LSH_SHORT_HEAD_BYTES;
		int overlap = overlap_ceiling(filter, rule, own, tail, bytes);

		return Min(overlap, head_score);
	}
	return lsh_pruner_compare(filter->code + LSH_STEP_BYTES, tail, filter->layout.scheme.field_bits,
							  rule->limits + 1, bytes / LSH_STEP_BYTES, head_score);
}

const uint8 *
lsh_row_filter_bitmap(LshRowFilter *filter, uint32 bytes)
{
	QueryBitmap *bitmap;

	/* A scan needs the same width for many rows, so the latest is tried first. */
	for (int i = list_length(filter->token_bitmaps) - 1; i >= 0; i--)
	{
		bitmap = list_nth(filter->token_bitmaps, i);
		if (bitmap->bytes == bytes)
			return bitmap->bits;
	}
	bitmap = palloc(sizeof(QueryBitmap));
	*bitmap = (QueryBitmap){.bytes = bytes, .bits = palloc(bytes)};
	lsh_token_bitmap(((const LshSet *) filter->query.value)->tokens, filter->size, bytes,
					 bitmap->bits);
	filter->token_bitmaps = lappend(filter->token_bitmaps, bitmap);
	return bitmap->bits;
}

double
lsh_row_filter_test_bitmap(LshRowFilter *filter, const LshRule *rule, const uint8 *bitmap)
{
	uint32 bytes = rule->pair.bytes;
	LshUnshared unshared = {
		.of_row = lsh_bitmap_excess(bitmap, lsh_row_filter_bitmap(filter, bytes), bytes)};
	double ceiling;

	if (unshared.of_row > rule->unshared.of_row)
		return -1;
	unshared.of_query = lsh_bitmap_misses(((const LshSet *) filter->query.value)->tokens,
										  filter->size, bitmap, bytes, rule->unshared.of_query);
	ceiling = lsh_unshared_ceiling(&rule->pair, unshared);
	return ceiling >= rule->threshold ? ceiling : -1;
}

/* The most that the measure can be for a row of this size, at a native similarity. */
static double
ceiling_at_size(const LshRowFilter *filter, double native, uint32 row_size)
{
	const LshCondition *query = &filter->query;

	return lsh_scheme_family(&filter->layout.scheme)
		->from_native(query->measure, native, query->reversed ? filter->size : row_size,
					  query->reversed ? row_size : filter->size);
}

double
lsh_row_filter_ceiling(const LshRowFilter *filter, int class, int score)
{
	const LshRule *rule = &filter->rules[class];
	const LshCondition *query = &filter->query;
	double native;
	double ceiling = 0;

	if (!rule->compares)
		return blind_ceiling(filter, class);
	if (lsh_tier_is_short(rule->tier))
		return query->reversed
				   ? lsh_measure_at(query->measure, score, filter->size, rule->sizes[0])
				   : lsh_measure_at(query->measure, score, rule->sizes[0], filter->size);

	native = lsh_pruner_ceiling(filter->pruner, score);
	if (lsh_scheme_family(&filter->layout.scheme)->from_native == NULL)
		return native;
	for (int i = 0; i < (int) lengthof(rule->sizes); i++)
		ceiling = fmax(ceiling, ceiling_at_size(filter, native, rule->sizes[i]));
	return Min(ceiling, 1);
}
