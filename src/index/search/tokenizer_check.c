/*
 * A search with the wrong tokenizer meets no candidate, and the index does not record tokenizers.
 * So one row of the table is read to learn its tokenizer, and the connection remembers that.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "storage/bufmgr.h"

#include "index/search/search.h"
#include "index/search/tokenizer_check.h"
#include "types/tokenizer.h"

/* A sample is sought in the first rows of this many pages, spread over the table. */
#define SAMPLE_PAGES 8
#define SAMPLE_ROWS 8

#define REMEMBERED_INDEXES 64

typedef struct Sample
{
	Oid index;
	TimestampTz statement; /* that took it */
	bool found;
	LshTokenizer tokenizer;
} Sample;

static Sample samples[REMEMBERED_INDEXES];

/* Whether the snapshot sees the row, and the index holds it. Its expression is safe on no other. */
static bool
is_indexed(const LshFetcher *fetcher, ItemPointerData tid, ExprState *predicate)
{
	bool call_again = false;

	return table_index_fetch_tuple(fetcher->table, &tid, fetcher->scan->xs_snapshot, fetcher->slot,
								   &call_again, NULL) &&
		   ExecQual(predicate, fetcher->context);
}

/* A value of the index that is not empty, or NULL if none turns up. */
static const LshValue *
sample_value(LshFetcher *fetcher)
{
	ExprState *predicate =
		ExecInitQual(RelationGetIndexPredicate(fetcher->scan->indexRelation), NULL);
	uint64 blocks = RelationGetNumberOfBlocks(fetcher->heap);
	uint64 pages = Min(blocks, SAMPLE_PAGES);

	for (OffsetNumber offset = FirstOffsetNumber; offset <= SAMPLE_ROWS; offset++)
		for (uint64 page = 0; page < pages; page++)
		{
			const LshValue *value;
			ItemPointerData tid;

			ItemPointerSet(&tid, blocks - 1 - page * blocks / pages, offset);
			if (is_indexed(fetcher, tid, predicate) &&
				lsh_fetch(fetcher, lsh_tid_number(&tid), &value) && value != NULL &&
				lsh_value_size(value) > 0)
				return value;
		}
	return NULL;
}

/*
 * A warning would tell of the row, so the role must see all rows, which is when its work is
 * counted. In a serializable transaction, reading a row that the query does not need could fail
 * another.
 */
static bool
may_sample(const LshFetcher *fetcher)
{
	return fetcher->counters == &lsh_counters && !IsolationIsSerializable() &&
		   fetcher->heap->rd_tableam == GetHeapamTableAmRoutine();
}

void
lsh_check_index_tokenizer(const LshFetcher *fetcher, const LshValue *query)
{
	Oid index = RelationGetRelid(fetcher->scan->indexRelation);
	Sample *sample = &samples[index % REMEMBERED_INDEXES];
	LshTokenizer wanted = query != NULL ? lsh_value_tokenizer(query) : 0;
	TimestampTz statement = GetCurrentStatementStartTimestamp();

	if (wanted == 0 || !may_sample(fetcher) ||
		(sample->index == index && sample->found &&
		 lsh_tokenizers_agree(sample->tokenizer, wanted)))
		return;

	/* The table may have been filled anew, so only this statement's sample is grounds to warn. */
	if (sample->index != index || sample->statement != statement)
	{
		LshFetcher uncounted = *fetcher;
		LshStats unread = {0};
		const LshValue *value;

		uncounted.counters = &unread;
		value = sample_value(&uncounted);
		*sample = (Sample){index, statement, value != NULL, value ? lsh_value_tokenizer(value) : 0};
	}
	lsh_check_tokenizers(sample->tokenizer, wanted);
}
