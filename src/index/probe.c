/* One query against the rows of an index: which of them can match, judging by class and code. */
#include "postgres.h"

#include <math.h>

#include "index/probe.h"
#include "sketch/packed.h"
#include "types/overlap.h"

void
lsh_probe_prepare(LshProbe *probe, const LshCoder *coder, const LshCondition *query)
{
	const LshScheme *scheme = &coder->scheme;
	const LshValue *value = query->value;
	LshShape shape;

	probe->coder = *coder;
	probe->query = *query;
	probe->threshold = query->threshold;
	probe->size = value != NULL ? lsh_value_size(value) : 0;
	probe->hashed = false;
	memset(probe->has_rule, 0, sizeof(probe->has_rule));
	if (value == NULL || !lsh_coder_settled(coder))
		return;

	shape = lsh_value_shape(value);
	if (probe->size == 0)
		shape.dimensions = scheme->shape.dimensions;
	lsh_check_shapes(&scheme->shape, &shape);

	/* BayesLSH may keep a pair on its first hashes alone, which says nothing certain of the rest.
	 */
	if (probe->size == 0 ||
		lsh_kind(shape.kind)->families[query->measure] != lsh_scheme_family(scheme) ||
		(query->verifier != NULL && (query->recall == 1 || scheme->dependent)))
		return;

	probe->hashed = true;
	probe->sieve = lsh_sieve_open(scheme, query->recall, CurrentMemoryContext);
	lsh_encode_value(coder, value, probe->keys, probe->code);
	if (coder->first_long_class > LSH_CLASS_SIZED)
		lsh_encode_bitmaps(coder, value, probe->bitmaps);
}

static double
native_threshold(const LshProbe *probe, uint32 row_size)
{
	const LshCondition *query = &probe->query;

	return lsh_native_threshold(&probe->coder.scheme, query->measure, probe->threshold,
								query->reversed ? probe->size : row_size,
								query->reversed ? row_size : probe->size);
}

/* The size nearest to `far` that can match. Those that can are a range that holds `near`. */
static uint32
farthest_size(const LshProbe *probe, uint32 near, uint32 far, double *native)
{
	double at_far = near == far ? *native : native_threshold(probe, far);

	if (at_far <= 1)
	{
		*native = Min(*native, at_far);
		return far;
	}
	while (Max(near, far) - Min(near, far) > 1)
	{
		uint32 middle = ((uint64) near + far) / 2;
		double at_middle = native_threshold(probe, middle);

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

static void
make_comparing_rule(LshProbe *probe, int class, LshRule *rule)
{
	uint32 least;
	uint32 greatest;
	uint32 near;

	lsh_class_sizes(class, &least, &greatest);
	near = Max(least, Min(greatest, probe->size));
	rule->native = native_threshold(probe, near);
	rule->admits = rule->native <= 1;
	if (!rule->admits)
		return;
	rule->compares = true;
	rule->sizes[0] = near;
	rule->sizes[1] = farthest_size(probe, near, least, &rule->native);
	rule->sizes[2] = farthest_size(probe, near, greatest, &rule->native);

	if (rule->tier == LSH_TIER_SHORT)
	{
		double overlap =
			lsh_overlap_at(LSH_MEASURE_JACCARD, Max(rule->native, 0), probe->size, near);
		double apart;

		/* A bit in which the bitmaps differ is a token that only one of the sets has. */
		rule->overlap = (int) ceil(overlap * (1 - LSH_ROUNDING_MARGIN));
		apart = (double) probe->size + near - 2 * rule->overlap;
		rule->head_limit = (int) Min(apart, LSH_SHORT_HEAD_BYTES * BITS_PER_BYTE);
		rule->admits = apart >= 0;

		/* An overlap is a whole number, so few pairs of small sizes can be right at a threshold. */
		if (rule->admits)
			rule->native = lsh_measure_at(LSH_MEASURE_JACCARD, rule->overlap, probe->size, near);
	}
	else
	{
		rule->limits = lsh_sieve_limits(probe->sieve, rule->native);
		rule->head_limit = rule->limits[0];
	}
}

/* The ceiling of a row whose code is not compared. */
static double
blind_ceiling(const LshProbe *probe, int class)
{
	if (class == LSH_CLASS_NULL)
		return LSH_NULL_SIMILARITY;
	if (class == LSH_CLASS_UNCODED)
		return 1;
	return class == LSH_CLASS_EMPTY || probe->size == 0 ? 0 : 1;
}

const LshRule *
lsh_probe_make_rule(LshProbe *probe, int class)
{
	LshRule rule = {.threshold = probe->threshold, .tier = lsh_class_tier(&probe->coder, class)};

	if (rule.tier != LSH_TIER_BARE && probe->hashed)
		make_comparing_rule(probe, class, &rule);
	else
		rule.admits = blind_ceiling(probe, class) >= probe->threshold;
	probe->rules[class] = rule;
	probe->has_rule[class] = true;
	return &probe->rules[class];
}

int
lsh_probe_test_head(const LshProbe *probe, const LshRule *rule, const uint8 *head)
{
	int field_bits;
	const uint8 *own = lsh_probe_head(probe, rule->tier, &field_bits);
	int distance = (int) lsh_mismatches(own, head, probe->coder.head_bytes[rule->tier], field_bits);

	return distance <= rule->head_limit ? distance : -1;
}

/* The most tokens that the query can share with a short set. */
static int
overlap_ceiling(const LshProbe *probe, const uint8 *tail, uint32 row_size)
{
	const uint8 *own = probe->bitmaps + LSH_SHORT_HEAD_BYTES;
	uint8 both[LSH_SHORT_TAIL_BYTES];
	int64 by_query;
	int64 by_row;

	for (int i = 0; i < LSH_SHORT_TAIL_BYTES; i++)
		both[i] = own[i] & tail[i];
	by_query = (int64) probe->size - lsh_mismatches(own, both, sizeof(both), 1);
	by_row = (int64) row_size - lsh_mismatches(tail, both, sizeof(both), 1);
	return (int) Min(by_query, by_row);
}

int
lsh_probe_test_tail(const LshProbe *probe, const LshRule *rule, const uint8 *tail,
					int head_distance)
{
	if (rule->tier == LSH_TIER_SHORT)
	{
		int overlap = overlap_ceiling(probe, tail, rule->sizes[0]);

		return overlap >= rule->overlap ? overlap : -1;
	}
	return lsh_sieve_compare(
		probe->code + LSH_STEP_BYTES, tail, probe->coder.scheme.field_bits, rule->limits + 1,
		probe->coder.tail_bytes[LSH_TIER_LONG] / LSH_STEP_BYTES, head_distance);
}

double
lsh_probe_ceiling(const LshProbe *probe, int class, int score)
{
	const LshRule *rule = &probe->rules[class];
	const LshFamily *family;
	double native;
	double ceiling = 0;

	/* Rows are ranked only by symmetric measures, so the order of the sizes does not matter. */
	if (!rule->compares)
		return blind_ceiling(probe, class);
	if (rule->tier == LSH_TIER_SHORT)
		return lsh_measure_at(probe->query.measure, score, rule->sizes[0], probe->size);

	family = lsh_scheme_family(&probe->coder.scheme);
	native = lsh_sieve_ceiling(probe->sieve, score);
	if (family->from_native == NULL)
		return native;
	for (int i = 0; i < (int) lengthof(rule->sizes); i++)
	{
		double at_size =
			family->from_native(probe->query.measure, native, rule->sizes[i], probe->size);

		ceiling = Max(ceiling, at_size);
	}
	return Min(ceiling, 1);
}
