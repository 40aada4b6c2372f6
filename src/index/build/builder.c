/* One process's part of a build's table scan. */
#include "postgres.h"

#include "access/tableam.h"
#include "utils/memutils.h"

#include "index/build/builder.h"
#include "index/storage/form.h"
#include "index/write/space.h"

/* Of a process's memory. The rest is for the table scan, the writer, and a worker's start. */
#define BATCH_SHARE 0.85

#define GROWTH_PAGES 64

void
lsh_builder_init(LshBuilder *builder, Relation index, Size memory)
{
	LshMeta meta;

	*builder =
		(LshBuilder){.layout = lsh_read_layout(index, NULL, &meta), .spill = {.index = index}};
	builder->batch = lsh_batch(&builder->layout, (Size) (BATCH_SHARE * (double) memory));
	builder->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh build row", ALLOCSET_DEFAULT_SIZES);
}

static void
spill_batch(LshBuilder *builder)
{
	if (builder->spill.file == NULL)
		builder->spill.file = BufFileCreateTemp(false);
	lsh_batch_write(&builder->batch, &builder->spill);
}

/* Adds no more than the row takes in any segment, so the index ends no larger for it. */
static void
grow_for_row(LshBuilder *builder, Relation index, const LshRow *row)
{
	builder->ungrown_bytes += lsh_row_bytes(&builder->layout, row) - sizeof(row->class);
	if (builder->ungrown_bytes >= (Size) GROWTH_PAGES * LSH_PAGE_BYTES)
	{
		lsh_extend(index, RelationGetNumberOfBlocks(index) + GROWTH_PAGES);
		builder->ungrown_bytes = 0;
	}
}

static void
add_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool live, void *state)
{
	LshBuilder *builder = state;
	LshRows rows = lsh_form_rows(index, &builder->layout, values[0], nulls[0], live, tid,
								 builder->row_context);
	const LshRow *row;

	while ((row = lsh_next_row(&builder->layout, &rows)) != NULL)
	{
		if (lsh_batch_is_full(&builder->batch))
			spill_batch(builder);
		lsh_batch_add(&builder->batch, row);
		if (builder->grows_index)
			grow_for_row(builder, index, row);
	}
	builder->index_rows++;
	MemoryContextReset(builder->row_context);
}

void
lsh_builder_scan(LshBuilder *builder, Relation heap, IndexInfo *info, TableScanDesc scan,
				 bool progress)
{
	builder->heap_rows = table_index_build_scan(heap, builder->spill.index, info, true, progress,
												add_row, builder, scan);
}

void
lsh_builder_finish_spill(LshBuilder *builder)
{
	if (builder->batch.count > 0)
		spill_batch(builder);
	pfree(builder->batch.rows);
}
