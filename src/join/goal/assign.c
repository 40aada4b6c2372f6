/* Gives each row the cluster of its item, and its similarity to the representative. */
#include "postgres.h"

#include "join/goal/goal.h"
#include "join/goal/row_pairs.h"

static inline void
assign(LshTask *task, int64 row, int64 cluster, double similarity)
{
	*(LshAssignment *) lsh_store_append(task->output, sizeof(LshAssignment)) =
		(LshAssignment){row, cluster, similarity};
}

void
lsh_assign_rows(const LshItems *items)
{
	LshTask *task = items->task;
	const int64 *ranks = task->answers.ranks;
	LshItemReader reader = lsh_item_reader_open(items);
	LshItemReader representatives = lsh_item_reader_open(items);
	LshStoreReader copies = lsh_copies_reader(task, items->copies);

	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		uint32 root = lsh_forest_root(&task->answers, number);
		const LshItem *item = lsh_read_item(&reader, number);
		uint64 offset = item->copies;
		double similarity = 0;

		lsh_progress_tick(&task->progress, "values put in clusters", number, items->own_end);
		if (root != number || item->rows > 1)
			similarity = lsh_value_similarity(lsh_read_value(&reader, item),
											  lsh_read_operand(&representatives, root).value,
											  task->options.measure, LSH_NO_FLOOR);
		assign(task, ranks[number], ranks[root], root != number ? similarity : item->size > 0);
		for (int64 row = 1; row < item->rows; row++)
		{
			CHECK_FOR_INTERRUPTS();
			assign(task, lsh_member_rank(lsh_read_copy(&copies, &offset)), ranks[root], similarity);
		}
	}
	lsh_store_reader_close(&copies);
	lsh_item_reader_close(&representatives);
	lsh_item_reader_close(&reader);
}
