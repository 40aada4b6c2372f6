/* The kinds of code: token bitmaps, hashes, their mixture, and two for dense vectors. */
#include "postgres.h"

#include "bayes/residual_law.h"
#include "family/simhash.h"
#include "join/engine/filter.h"
#include "sketch/bitmap.h"
#include "sketch/packed.h"
#include "sketch/residual.h"
#include "types/set.h"

#define HEAD_BITS (LSH_STEP_BYTES * BITS_PER_BYTE)

StaticAssertDecl(LSH_STEP_BYTES << (LSH_FILTER_LEVELS - 1) <= LSH_MAX_BITMAP_BYTES,
				 "the longest code is too long for a bitmap");

StaticAssertDecl(LSH_STEP_BYTES == LSH_COLUMN_BYTES, "a step of the pruner is not a column");

/* A longer grid code is of use only as an exact bound. */
#define GRID_BYTES_MAX 1024

/* A window has room for so many grid codes, at least. */
#define GRID_WINDOW_MIN 32

/* Hashes of a set are cheap, and a head of many narrow ones tells more than one of few wide ones.
 */
#define SET_HASH_BITS 2

static void
open_hashes(LshFilter *filter, int level)
{
	LshScheme *scheme = &filter->scheme;

	*scheme = filter->task->scheme;
	scheme->k = scheme->l = 1;
	if (scheme->shape.kind == LSH_KIND_SET)
		scheme->bits = SET_HASH_BITS;
	lsh_scheme_settle(scheme);
	scheme->hashes = (HEAD_BITS << level) / scheme->bits;
	lsh_scheme_settle(scheme);
	filter->bytes = lsh_scheme_code_bytes(scheme);
	filter->field_bits = scheme->field_bits;
	filter->pruner = lsh_pruner_open(scheme, filter->task->options.recall, CurrentMemoryContext);
}

/* Returns the limits, which are yet to be filled in. */
static uint32 *
use_columns(LshFilter *filter, LshMetric metric, int steps)
{
	filter->bytes = steps * LSH_STEP_BYTES;
	filter->in_columns = true;
	filter->metric = metric;
	filter->step_limits = palloc(steps * sizeof(uint32));
	return filter->step_limits;
}

/* The code of a signature is a part of it, which is there to be compared whole. */
static void
put_hashes_in_columns(LshFilter *filter)
{
	const uint16 *limits = lsh_pruner_limits(filter->pruner, filter->task->threshold);
	int steps = filter->bytes / LSH_STEP_BYTES;

	use_columns(filter, (LshMetric) filter->field_bits, steps);
	for (int step = 0; step < steps; step++)
		filter->step_limits[step] = limits[step];
}

static void
open_grid(LshFilter *filter, int level)
{
	const LshTask *task = filter->task;
	double budget =
		task->options.verify == LSH_VERIFY_EXACT ? 0 : lsh_pruning_budget(task->options.recall);
	Size most = Min(budget > 0 ? GRID_BYTES_MAX : LSH_MAX_CODE_BYTES,
					lsh_quota(task, LSH_QUOTA_WINDOW) / GRID_WINDOW_MIN);
	Size longest = Min(lsh_grid_size(task->scheme.shape.dimensions), most);
	int steps = (int) (((longest >> (LSH_FILTER_LEVELS - 1 - level)) - 1) / LSH_STEP_BYTES + 1);

	filter->grid = lsh_grid_create(task->scheme.shape.dimensions, task->threshold);
	lsh_grid_limits(&filter->grid, steps, budget, use_columns(filter, LSH_METRIC_SQUARES, steps));
}

static void
open_residual(LshFilter *filter, int level)
{
	int steps = LSH_RESIDUAL_STEPS_MAX >> (LSH_FILTER_LEVELS - 1 - level);

	lsh_residual_limits(steps, lsh_pruning_budget(filter->task->options.recall),
						use_columns(filter, LSH_METRIC_BIASED, steps));
}

LshFilter
lsh_filter_open(const LshTask *task, LshFilterKind kind, int level)
{
	LshFilter filter = {.task = task, .kind = kind, .field_bits = 1};

	if (kind == LSH_FILTER_HASHES)
	{
		open_hashes(&filter, level);
		if (task->family->sign == NULL && lsh_task_is_native(task))
			put_hashes_in_columns(&filter);
	}
	else if (kind == LSH_FILTER_RESIDUAL)
		open_residual(&filter, level);
	else if (kind == LSH_FILTER_GRID)
		open_grid(&filter, level);
	else if (kind == LSH_FILTER_BITMAP)
		filter.bytes = LSH_STEP_BYTES + (level > 0 ? LSH_STEP_BYTES << level : 0);
	else if (kind == LSH_FILTER_MIXED)
	{
		open_hashes(&filter, 0);
		filter.bytes += LSH_STEP_BYTES << level;
	}
	filter.tail_bytes = Max(filter.bytes - LSH_STEP_BYTES, 0);
	return filter;
}

static inline bool
has_bitmap_tail(const LshFilter *filter)
{
	return (filter->kind == LSH_FILTER_BITMAP || filter->kind == LSH_FILTER_MIXED) &&
		   filter->tail_bytes > 0;
}

static void
encode_bitmap(const LshSet *set, int bytes, uint8 *bitmap)
{
	lsh_parity_bitmap((const uint64_t *) set->tokens, lsh_set_count(set), bytes, bitmap);
}

/* Makes a head by XOR of the parts of a wide bitmap. Each token still flips one bit of it. */
static void
narrow_bitmap(const uint8 *restrict wide, int bytes, uint8 *restrict head)
{
	for (int i = 0; i < LSH_STEP_BYTES; i += sizeof(uint64))
	{
		uint64 narrow = 0;
		uint64 word;

		for (int step = 0; step < bytes; step += LSH_STEP_BYTES, narrow ^= word)
			memcpy(&word, wide + step + i, sizeof(word));
		memcpy(head + i, &narrow, sizeof(narrow));
	}
}

static void
encode_dense(const LshFilter *filter, const LshValue *value, uint8 *code)
{
	LshProjectionInput vector = lsh_projection_input(value);
	int steps = filter->bytes / LSH_STEP_BYTES;

	if (filter->kind == LSH_FILTER_GRID)
		lsh_grid_encode(&filter->grid, &vector, steps, code);
	else
		lsh_residual_encode(&vector, filter->task->centre, filter->task->threshold, steps, code);
}

void
lsh_filter_encode(const LshFilter *filter, const LshValue *value, uint8 *code)
{
	const LshSet *set = (const LshSet *) value;
	uint32 unused_key;

	if (filter->pruner != NULL)
		lsh_scheme_encode(&filter->scheme, value, &unused_key, code);
	if (filter->kind == LSH_FILTER_GRID || filter->kind == LSH_FILTER_RESIDUAL)
		encode_dense(filter, value, code);
	else if (filter->in_columns)
		lsh_make_planes(code, filter->bytes / LSH_STEP_BYTES, filter->field_bits);
	if (has_bitmap_tail(filter))
		encode_bitmap(set, filter->tail_bytes, code + LSH_STEP_BYTES);
	if (filter->kind == LSH_FILTER_BITMAP && filter->tail_bytes > 0)
		narrow_bitmap(code + LSH_STEP_BYTES, filter->tail_bytes, code);
	else if (filter->kind == LSH_FILTER_BITMAP)
		encode_bitmap(set, LSH_STEP_BYTES, code);
}

static inline const uint16 *
hash_limits(LshFilter *filter, LshSizes sizes)
{
	const LshTask *task = filter->task;
	double native = lsh_task_is_native(task) ? task->threshold : lsh_task_native(task, sizes);

	if (filter->limits == NULL || native != filter->native)
	{
		filter->limits = lsh_pruner_limits(filter->pruner, native);
		filter->native = native;
	}
	return filter->limits;
}

static inline int
head_limit(LshFilter *filter, LshSizes sizes)
{
	int64 difference;

	if (filter->pruner != NULL)
		return Min(hash_limits(filter, sizes)[0], HEAD_BITS);
	difference = lsh_task_difference(filter->task, sizes);
	return (int) Min(Max(difference, 0), HEAD_BITS);
}

/*
 * The native threshold is monotone in one size, and the difference is convex in it, so either limit
 * is loosest at an end. Rounding takes less than 2 off the difference there.
 */
int
lsh_filter_head_limit(LshFilter *filter, LshSizes first, LshSizes last)
{
	int limit = head_limit(filter, first);
	int other;

	if (first.a == last.a && first.b == last.b)
		return limit;
	other = head_limit(filter, last);
	return Max(limit, other) + (filter->kind == LSH_FILTER_BITMAP ? 2 : 0);
}

bool
lsh_filter_keeps(LshFilter *filter, LshSizes sizes, const uint8 *code, const uint8 *other_head,
				 const uint8 *other_tail)
{
	const uint8 *tail = code + LSH_STEP_BYTES;
	const uint16 *limits;
	int distance;

	if (filter->kind == LSH_FILTER_NONE)
		return true;
	if (filter->in_columns)
	{
		int steps = filter->bytes / LSH_STEP_BYTES;

		Assert(other_tail == other_head + LSH_STEP_BYTES);
		return lsh_filter_steps_within(filter, code, other_head, steps) == steps;
	}
	if (has_bitmap_tail(filter))
		return lsh_mismatches(tail, other_tail, filter->tail_bytes, 1) <=
				   lsh_task_difference(filter->task, sizes) &&
			   (filter->kind == LSH_FILTER_BITMAP ||
				(int) lsh_mismatches(code, other_head, LSH_STEP_BYTES, filter->field_bits) <=
					head_limit(filter, sizes));
	if (filter->kind == LSH_FILTER_BITMAP)
		return lsh_mismatches(code, other_head, LSH_STEP_BYTES, 1) <=
			   lsh_task_difference(filter->task, sizes);

	limits = hash_limits(filter, sizes);
	distance = lsh_pruner_compare(code, other_head, filter->field_bits, limits, 1, 0);
	return distance >= 0 && lsh_pruner_compare(tail, other_tail, filter->field_bits, limits + 1,
											   filter->tail_bytes / LSH_STEP_BYTES, distance) >= 0;
}
