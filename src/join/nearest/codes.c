/*
 * The method for signatures. It drops a pair whose codes are too far apart for the query's floor,
 * by the limits that an index search at that threshold would use, and so with the same recall.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "join/nearest/block.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"

typedef struct Codes
{
	LshQueryBlock *block;
	LshScheme scheme;
	LshPruner *pruner;
	Size code_bytes;
	uint8 *queries;

	/* A batch of targets: their codes, and the first step of each, side by side. */
	uint8 *targets;
	uint8 first_steps[LSH_TOPK_BATCH][LSH_STEP_BYTES];
} Codes;

/* A code is no longer than its signature. */
static Size
query_bytes(const LshValue *value)
{
	return VARSIZE(value);
}

static void
encode(const Codes *codes, const LshTopkItem *item, uint8 *code)
{
	uint32 unused[LSH_MAX_HASHES];

	lsh_scheme_encode(&codes->scheme, lsh_topk_value(item), unused, code);
}

static void *
prepare(LshQueryBlock *block)
{
	const LshTopkOptions *options = block->options;
	Codes *codes = palloc(sizeof(Codes));

	codes->block = block;
	codes->scheme =
		(LshScheme){.shape = options->shape, .measure = options->measure, .k = 1, .l = 1};
	lsh_scheme_settle(&codes->scheme);
	codes->pruner = lsh_pruner_open(&codes->scheme, options->recall, CurrentMemoryContext);
	codes->code_bytes = lsh_scheme_code_bytes(&codes->scheme);
	codes->queries = palloc(block->count * codes->code_bytes);
	codes->targets = palloc(LSH_TOPK_BATCH * codes->code_bytes);
	for (int query = 0; query < block->count; query++)
		encode(codes, block->queries[query], codes->queries + query * codes->code_bytes);
	return codes;
}

/* Whether the limits of a pair depend on its sizes, as they do for all but the default measure. */
static bool
is_sized(const LshTopkOptions *options)
{
	return options->measure != lsh_kind(options->shape.kind)->default_measure;
}

static const uint16 *
pair_limits(const Codes *codes, int query, const LshTopkItem *target)
{
	const LshQueryBlock *block = codes->block;
	double native = block->floors[query];

	if (is_sized(block->options))
		native = lsh_native_threshold(&codes->scheme, block->options->measure, native,
									  lsh_value_size(lsh_topk_value(block->queries[query])),
									  lsh_value_size(lsh_topk_value(target)));
	return lsh_pruner_limits(codes->pruner, native);
}

static void
compare_query(Codes *codes, int query, const LshTopkItem *const *targets, int count)
{
	const uint8 *code = codes->queries + query * codes->code_bytes;
	const uint16 *limits = pair_limits(codes, query, targets[0]);
	bool sized = is_sized(codes->block->options);
	int field_bits = codes->scheme.field_bits;
	int fields = LSH_STEP_BYTES * BITS_PER_BYTE / field_bits;
	uint16 hits[LSH_TOPK_BATCH + LSH_SCAN_SLACK];
	int hit_count = lsh_scan_rows(code, codes->first_steps[0], LSH_STEP_BYTES, count, field_bits,
								  sized ? fields : Min(limits[0], fields), hits);

	for (int i = 0; i < hit_count; i++)
	{
		const LshTopkItem *target = targets[hits[i]];

		if (sized)
			limits = pair_limits(codes, query, target);
		if (lsh_pruner_compare(code, codes->targets + hits[i] * codes->code_bytes, field_bits,
							   limits, (int) codes->code_bytes / LSH_STEP_BYTES, 0) >= 0 &&
			lsh_block_test(codes->block, query, target))
			limits = pair_limits(codes, query, target);
	}
}

static void
compare(void *state, const LshTopkItem *const *targets, int count)
{
	Codes *codes = state;

	for (int t = 0; t < count; t++)
	{
		uint8 *code = codes->targets + t * codes->code_bytes;

		encode(codes, targets[t], code);
		memcpy(codes->first_steps[t], code, LSH_STEP_BYTES);
	}
	for (int query = 0; query < codes->block->count; query++)
	{
		CHECK_FOR_INTERRUPTS();
		compare_query(codes, query, targets, count);
	}
}

const LshTopkMethod lsh_topk_by_codes = {
	.most_queries = 4096, .query_bytes = query_bytes, .prepare = prepare, .compare = compare};
