/*
 * The engine of lsh_pairs finds the pairs above a threshold without meeting the others, but lists
 * all of them, however small k is. So it pays for large groups in which such pairs are rare.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "join/engine/engine.h"
#include "join/nearest/by_threshold.h"
#include "sketch/host.h"
#include "util/spill/record_sort.h"

/* Where a greater share of the pairs match, listing them costs more than scoring all. */
#define MOST_MATCHING_SHARE 1e-4

typedef struct Match
{
	int64 query;
	LshNeighbor neighbor;
} Match;

/* Below these, hash tables put forward too many pairs. Containment cannot use them well at all. */
static double
least_threshold(LshMeasure measure)
{
	switch (measure)
	{
		case LSH_MEASURE_JACCARD:
			return 0.5;
		case LSH_MEASURE_COSINE:
			return 0.8;
		case LSH_MEASURE_HAMMING:
			return 0.85;
		default:
			return 2;
	}
}

bool
lsh_topk_threshold_pays(const LshTopkRows *rows)
{
	const LshTopkOptions *options = &rows->options;
	double pairs = 0;
	double matching = 0;
	ListCell *a;
	ListCell *b;

	if (options->threshold < least_threshold(options->measure) || options->recall == 1 ||
		rows->pairs < LSH_TOPK_LARGE_GROUP * (double) rows->count)
		return false;
	foreach (a, rows->sample)
		for_each_from (b, rows->sample, foreach_current_index(a) + 1)
		{
			CHECK_FOR_INTERRUPTS();
			pairs++;
			matching += lsh_value_similarity(lfirst(a), lfirst(b), options->measure,
											 options->threshold) >= options->threshold;
		}
	return matching < MOST_MATCHING_SHARE * pairs;
}

/* An item's payload is its row numbers. */
static void
add_items(LshJoin *join, LshSide side, LshStoreReader *reader, LshTopkRange range, uint64 group)
{
	while (range.start < range.end)
	{
		const LshTopkItem *item = lsh_store_read(reader, range.start, sizeof(LshTopkItem));

		CHECK_FOR_INTERRUPTS();
		item = lsh_store_read(reader, range.start, item->bytes);
		lsh_join_add(join, side, lsh_topk_value(item), group, item->rows,
					 item->count * sizeof(int64));
		range.start += item->bytes;
	}
}

/* A group's tasks are adjacent, and the start of its targets names it. */
static void
add_tasks(LshJoin *join, const LshTopkRows *rows)
{
	LshStoreReader tasks = lsh_store_reader_open(rows->tasks, LSH_NEAR_BYTES);
	LshStoreReader items = lsh_store_reader_open(rows->items, lsh_io_bytes(rows->options.memory));
	uint64 group = PG_UINT64_MAX;

	for (uint64 offset = 0; offset < rows->tasks->bytes; offset += sizeof(LshTopkTask))
	{
		const LshTopkTask *task = lsh_store_read(&tasks, offset, sizeof(LshTopkTask));

		if (task->targets.start != group)
			add_items(join, LSH_RIGHT, &items, task->targets, task->targets.start);
		group = task->targets.start;
		add_items(join, LSH_LEFT, &items, task->queries, group);
	}
	lsh_store_reader_close(&tasks);
	lsh_store_reader_close(&items);
}

static LshSorter *
find_matches(const LshTopkRows *rows)
{
	const LshTopkOptions *options = &rows->options;
	LshSorter *matches =
		lsh_sorter_create(sizeof(Match), lsh_topk_quota(options, LSH_TOPK_ROWS), NULL);
	LshJoin *join =
		lsh_join_create(&(LshJoinOptions){.threshold = options->threshold,
										  .recall = options->recall,
										  .measure = options->measure,
										  .two_sided = true,
										  .parallel = true,
										  .memory = lsh_topk_quota(options, LSH_TOPK_BLOCK)});
	LshPair pair;

	add_tasks(join, rows);
	lsh_join_start(join);
	while (lsh_join_next(join, &pair))
		for (Size i = 0; i < pair.b_bytes / sizeof(int64); i++)
		{
			Match match = {*(const int64 *) pair.a, {pair.similarity, ((const int64 *) pair.b)[i]}};

			*(Match *) lsh_sorter_add(matches, match.query) = match;
		}
	lsh_join_end(join);
	return matches;
}

LshStore *
lsh_topk_by_threshold(LshTopkRows *rows)
{
	LshStore *lists = lsh_store_create(lsh_topk_quota(&rows->options, LSH_TOPK_SMALL), NULL);
	int64 k = Min(rows->options.k, rows->count);
	LshNeighborList *list = lsh_alloc(lsh_neighbor_list_bytes(k));
	LshSorter *matches;

	lsh_store_seal(rows->items);
	lsh_store_seal(rows->tasks);
	matches = find_matches(rows);
	for (const Match *match = lsh_sorter_next(matches); match != NULL;)
	{
		*list = (LshNeighborList){.row = match->query};
		for (; match != NULL && match->query == list->row; match = lsh_sorter_next(matches))
		{
			CHECK_FOR_INTERRUPTS();
			lsh_neighbor_list_offer(list, k, match->neighbor);
		}
		lsh_neighbor_list_store(list, lists);
	}
	lsh_sorter_free(matches);
	pfree(list);
	lsh_store_seal(lists);
	return lists;
}
