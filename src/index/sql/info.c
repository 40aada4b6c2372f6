/* lsh_index_info(). */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "index/sql/inspect.h"
#include "index/write/batch.h"
#include "sketch/host.h"
#include "util/record.h"

typedef struct Summary
{
	LshMeta meta;
	int64 rows;
	int64 dead_rows;
	int64 buffered_rows;
	int64 largest_bucket;
	int segments;
} Summary;

/* The rows of one bucket, over the pending lists and all segments. */
static int64
bucket_rows(const LshBatch *pending, const LshSegment *segments, int count, LshBucket bucket)
{
	int64 rows = lsh_batch_bucket_rows(pending, (int) bucket.table, bucket.key);

	for (const LshSegment *segment = segments; segment < segments + count; segment++)
	{
		LshCursor *cursor = lsh_locking_cursor(segment->reader, 0, &segment->extent);
		LshTableScan scan =
			lsh_table_scan(cursor, &segment->geometry, (int) bucket.table, bucket.key, bucket.key);
		uint32 ordinals[LSH_PAGE_WORDS];

		while (scan.position < scan.end)
			rows += lsh_table_read_page(&scan, cursor, 0, segment->geometry.rows, ordinals);
		lsh_index_reader_unlock(segment->reader);
		lsh_poll();
	}
	return rows;
}

/*
 * Counts the rows. The largest bucket is sought only among those that are the largest of some
 * segment, or of the pending lists.
 */
static void
summarise(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	Summary *summary = argument;
	LshSegment *segments = palloc(meta->count * sizeof(LshSegment));
	LshBatch pending = lsh_batch(&reader->layout, MaxAllocSize);

	memset(summary, 0, sizeof(Summary));
	memcpy(&summary->meta, meta, offsetof(LshMeta, extents) + meta->count * sizeof(LshExtent));
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		if (lsh_is_pending_list(extent))
			lsh_batch_add_pending(&pending, reader, extent);
		else if (lsh_is_segment(extent))
		{
			LshSegment *segment = &segments[summary->segments++];
			uint32 live;
			uint32 dead;

			lsh_segment_open(segment, reader, extent);
			lsh_segment_count(segment, &live, &dead);
			summary->rows += live;
			summary->dead_rows += dead;
		}
	}
	summary->buffered_rows = pending.count - pending.pieces;
	summary->rows += summary->buffered_rows;

	for (int i = 0; i <= summary->segments; i++)
	{
		LshBucket bucket =
			i < summary->segments ? segments[i].header.largest : lsh_batch_largest_bucket(&pending);
		int64 rows = 0;

		if (bucket.rows > 0 && bucket.table < (uint32) reader->layout.scheme.l &&
			bucket.key <= LSH_MAX_KEY)
			rows = bucket_rows(&pending, segments, summary->segments, bucket);
		summary->largest_bucket = Max(summary->largest_bucket, rows);
	}
}

static Datum
summary_row(FunctionCallInfo fcinfo, const Summary *summary, BlockNumber length)
{
	const LshMeta *meta = &summary->meta;
	const LshScheme *scheme = &meta->scheme;
	bool settled = scheme->shape.kind != 0;
	int32 parameters[] = {settled ? scheme->k : meta->options.k,
						  settled ? scheme->l : meta->options.l,
						  settled ? scheme->hashes : meta->options.hashes,
						  settled ? scheme->bits : meta->options.bits};
	Datum values[] = {
		Int32GetDatum(parameters[0]),
		Int32GetDatum(parameters[1]),
		Int32GetDatum(parameters[2]),
		Int32GetDatum(parameters[3]),
		Int64GetDatum(meta->options.seed),
		Int64GetDatum(summary->rows),
		Int64GetDatum((int64) length * BLCKSZ),
		Int64GetDatum(summary->largest_bucket),
		Int32GetDatum(meta->version),
		Int32GetDatum(summary->segments),
		Int64GetDatum(summary->buffered_rows),
		Int64GetDatum(summary->dead_rows),
		Int64GetDatum((int64) lsh_free_pages(meta, length) * BLCKSZ),
		CStringGetTextDatum(pnstrdup(meta->unicode_version, sizeof(meta->unicode_version)))};
	bool nulls[lengthof(values)] = {false};

	for (int i = 0; i < (int) lengthof(parameters); i++)
		nulls[i] = !settled && parameters[i] == 0;
	return HeapTupleGetDatum(heap_form_tuple(lsh_result_descriptor(fcinfo), values, nulls));
}

PG_FUNCTION_INFO_V1(lsh_index_info);
Datum
lsh_index_info(PG_FUNCTION_ARGS)
{
	LshInspection inspection = lsh_inspect_begin(PG_GETARG_OID(0));
	Summary *summary = palloc(sizeof(Summary));
	Datum row;

	if (inspection.index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("index \"%s\" is partitioned", RelationGetRelationName(inspection.index)),
				 errhint("Ask for each leaf that pg_partition_tree() lists for it.")));
	lsh_read_index(inspection.index, NULL, summarise, summary);
	row = summary_row(fcinfo, summary, RelationGetNumberOfBlocks(inspection.index));
	lsh_inspect_end(&inspection);
	PG_RETURN_DATUM(row);
}
