/* The lists of a block's queries. */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "join/nearest/block.h"
#include "sketch/host.h"
#include "sketch/simd/isa.h"

/* The top of a heap, which every change to it reads. */
#define HOT_NEIGHBORS 15

const LshTopkMethod *
lsh_topk_method(const LshTopkOptions *options)
{
	if (options->shape.kind != LSH_KIND_SET && options->shape.kind != LSH_KIND_VECTOR)
		return &lsh_topk_by_codes;
	if (options->shape.dimensions > 0 && options->measure == LSH_MEASURE_COSINE)
		return &lsh_topk_by_panels;
	return &lsh_topk_by_postings;
}

Size
lsh_block_query_bytes(const LshTopkOptions *options, const LshTopkItem *item, int64 k)
{
	return item->bytes + sizeof(void *) + sizeof(double) + lsh_neighbor_list_bytes(k) +
		   lsh_topk_method(options)->query_bytes(lsh_topk_value(item));
}

/* A signature of tokens shows that two rows share one only by an estimate above 0. */
static double
first_floor(const LshTopkOptions *options)
{
	const LshShape *shape = &options->shape;
	bool of_tokens = shape->kind == LSH_KIND_MINHASH || shape->kind == LSH_KIND_WEIGHTED ||
					 (shape->kind == LSH_KIND_SIMHASH && shape->input == LSH_KIND_SET);

	return of_tokens ? Max(options->threshold, DBL_MIN) : options->threshold;
}

static inline LshNeighborList *
list_of(const LshQueryBlock *block, int query)
{
	return (LshNeighborList *) (block->lists + query * lsh_neighbor_list_bytes(block->k));
}

LshQueryBlock *
lsh_block_create(const LshTopkOptions *options, const char *items, Size bytes, int64 k,
				 LshStats *counters)
{
	LshQueryBlock *block = palloc(sizeof(LshQueryBlock));
	const char *at = items;

	*block = (LshQueryBlock){.options = options, .counters = counters, .k = k};
	for (; at < items + bytes; at += ((const LshTopkItem *) at)->bytes)
		block->count++;
	block->queries = palloc(block->count * sizeof(void *));
	block->floors = palloc(block->count * sizeof(double));
	block->lists = lsh_alloc(block->count * lsh_neighbor_list_bytes(k));

	at = items;
	for (int query = 0; query < block->count; query++)
	{
		const LshTopkItem *item = (const LshTopkItem *) at;

		block->queries[query] = item;
		block->floors[query] = first_floor(options);
		list_of(block, query)->row = item->rows[0];
		list_of(block, query)->count = 0;
		at += item->bytes;
	}
	return block;
}

bool
lsh_block_offer(LshQueryBlock *block, int query, const LshTopkItem *target, double similarity)
{
	LshNeighborList *list = list_of(block, query);

	block->counters->verified++;
	if (similarity < block->floors[query])
		return false;
	for (uint32 i = 0; i < target->count; i++)
		if (!lsh_neighbor_list_offer(list, block->k, (LshNeighbor){similarity, target->rows[i]}))
			break;
	if (list->count < block->k || list->neighbors[0].similarity == block->floors[query])
		return false;
	block->floors[query] = list->neighbors[0].similarity;
	return true;
}

bool
lsh_block_test(LshQueryBlock *block, int query, const LshTopkItem *target)
{
	const LshValue *value = lsh_topk_value(block->queries[query]);

	CHECK_FOR_INTERRUPTS();
	return lsh_block_offer(block, query, target,
						   lsh_kind(value->kind)
							   ->similarity(value, lsh_topk_value(target), block->options->measure,
											block->floors[query]));
}

static inline void
prefetch_range(const void *start, Size bytes)
{
	for (Size offset = 0; offset < bytes; offset += LSH_CACHE_LINE)
		__builtin_prefetch((const char *) start + offset, 0, 2);
}

void
lsh_block_prefetch(const LshQueryBlock *block, int query, Size item_bytes)
{
	prefetch_range(block->queries[query], item_bytes);
	prefetch_range(list_of(block, query), lsh_neighbor_list_bytes(Min(block->k, HOT_NEIGHBORS)));
}

void
lsh_block_finish(LshQueryBlock *block, LshStore *lists)
{
	for (int query = 0; query < block->count; query++)
	{
		block->counters->returned += list_of(block, query)->count;
		lsh_neighbor_list_store(list_of(block, query), lists);
	}
}
