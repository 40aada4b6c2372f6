/* Learning a model from a sample of the table, before a build codes any row. */
#include "postgres.h"

#include <math.h>

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "index/build/learn.h"
#include "index/storage/form.h"
#include "index/storage/model.h"
#include "index/storage/vector_tier.h"
#include "index/write/new_model.h"

/* Blocks are read out of order. Where values are rare, a sample is what so many blocks have. */
#define MOST_BLOCKS 10000

/* Neighbours in the table tend to be alike, so a sample is spread over at least so many blocks. */
#define LEAST_BLOCKS 1024

/* An index expression is computed for every row of a block, so at least this share is taken. */
#define LEAST_SHARE 0.125

typedef struct Sample
{
	MemoryContext context; /* of the values */
	MemoryContext scratch;
	LshRowLayout layout;
	List *values;
	Size bytes;
	double offered;    /* values that could have been taken */
	double per_block;  /* the most that are taken from one */
	double from_block; /* taken from the present one */
} Sample;

static void
take_value(Sample *sample, Relation index, const LshValue *value)
{
	LshShape shape = lsh_value_shape(value);
	LshMeta meta;

	if (!lsh_layout_has_shape(&sample->layout))
	{
		lsh_meta_settle(index, &shape);
		sample->layout = lsh_read_layout(index, NULL, &meta);
	}

	/* The scan that follows refuses a value of another shape. */
	if (memcmp(&shape, &sample->layout.scheme.shape, sizeof(LshShape)) != 0)
		return;
	MemoryContextSwitchTo(sample->context);
	sample->values = lappend(sample->values, memcpy(palloc(VARSIZE(value)), value, VARSIZE(value)));
	sample->bytes += VARSIZE(value);
	sample->from_block++;
}

static void
offer_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool live, void *state)
{
	Sample *sample = state;
	MemoryContext caller;
	const LshValue *value;

	if (nulls[0] || !live)
		return;
	sample->offered++;
	if (sample->from_block >= sample->per_block ||
		sample->bytes > maintenance_work_mem * (Size) 512)
		return;
	caller = MemoryContextSwitchTo(sample->scratch);
	value = lsh_indexed_value(index, values[0]);
	if (lsh_value_size(value) > 0)
		take_value(sample, index, value);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(sample->scratch);
}

/* A step that visits every block once, and spreads any number of visits evenly. */
static uint64
golden_step(BlockNumber blocks)
{
	for (uint64 step = (uint64) (blocks * 0.6180339887) + 1;; step++)
	{
		uint64 divisor = step;

		for (uint64 other = blocks; other != 0;)
		{
			uint64 rest = divisor % other;

			divisor = other;
			other = rest;
		}
		if (divisor == 1)
			return step;
	}
}

/* Fills the sample, within half of maintenance_work_mem. */
static void
draw_sample(Sample *sample, Relation heap, Relation index, IndexInfo *info, BlockNumber blocks)
{
	uint64 step = golden_step(blocks);

	sample->per_block = 1;
	for (uint64 visited = 0; visited < Min(blocks, MOST_BLOCKS);)
	{
		int count = list_length(sample->values);
		int wanted;

		CHECK_FOR_INTERRUPTS();
		sample->from_block = 0;
		table_index_build_range_scan(heap, index, info, false, false, false,
									 visited++ * step % blocks, 1, offer_row, sample, NULL);
		if (sample->values == NIL)
			continue;
		wanted = lsh_model_sample_size(&sample->layout);
		if (list_length(sample->values) >= wanted ||
			sample->bytes > maintenance_work_mem * (Size) 512)
			break;
		sample->per_block =
			ceil((wanted - count) / fmax((double) Min(blocks, LEAST_BLOCKS) - (double) visited, 1));
		sample->per_block =
			fmax(sample->per_block, LEAST_SHARE * sample->offered / (double) visited);
	}
}

static void
learn(Sample *sample, Relation index)
{
	int count = Min(list_length(sample->values), lsh_model_sample_size(&sample->layout));
	const LshValue **values;
	const char *model;
	uint32 bytes;

	if (count == 0)
		return;
	values = palloc(count * sizeof(LshValue *));
	for (int i = 0; i < count; i++)
		values[i] = list_nth(sample->values, i);
	model = lsh_learn_model(&sample->layout, values, count, &bytes);
	lsh_store_model(index, model, bytes);
}

void
lsh_build_model(Relation heap, Relation index, IndexInfo *info)
{
	Sample sample = {0};
	MemoryContext caller;

	/* Other table access methods need not be able to scan a range of blocks. */
	if (lsh_type_kind(lsh_index_value_type(index)) != LSH_KIND_VECTOR ||
		heap->rd_tableam != GetHeapamTableAmRoutine() || RelationGetNumberOfBlocks(heap) == 0)
		return;
	sample.context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh sample", ALLOCSET_DEFAULT_SIZES);
	sample.scratch =
		AllocSetContextCreate(sample.context, "lsh sample row", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(sample.context);
	draw_sample(&sample, heap, index, info, RelationGetNumberOfBlocks(heap));
	if (sample.values != NIL)
		learn(&sample, index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(sample.context);
}
