/* A subset has a directory and a sample of its own, and shares the records. */
#include "postgres.h"

#include "join/engine/census.h"
#include "join/engine/subset.h"

typedef struct Fingerprinted
{
	uint64 fingerprint;
	LshItem item;
} Fingerprinted;

LshSubset
lsh_subset_begin(const LshItems *all)
{
	LshTask *task = all->task;
	LshItems *items = palloc(sizeof(LshItems));

	*items = (LshItems){.task = task,
						.records = all->records,
						.bases = all->bases,
						.directory = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_DIRECTORY)),
						.is_subset = true};
	return (LshSubset){items, lsh_task_exchange(task, 1, sizeof(Fingerprinted), LSH_QUOTA_ENTRIES)};
}

void
lsh_subset_add(LshSubset *subset, LshOperand operand)
{
	LshExchange *exchange = subset->by_fingerprint;
	LshItem *item = lsh_store_append(subset->items->directory, sizeof(LshItem));
	uint64 hash = lsh_row_fingerprint(operand.value, operand.item->group, operand.item->side).low;

	*item = *operand.item;
	item->number = operand.number;
	((Fingerprinted *) lsh_exchange_add(exchange, lsh_exchange_partition(exchange, hash), hash))
		->item = *item;
}

LshItems *
lsh_subset_end(LshSubset *subset)
{
	LshItems *items = subset->items;
	LshTeam *team = items->task->team;
	LshCensus census = lsh_census_begin();
	const Fingerprinted *next;
	LshSorter *sorter;

	lsh_store_share(items->directory, team);
	items->own_first = items->directory->parts[team->member].start / sizeof(LshItem);
	items->own_end = items->directory->parts[team->member].end / sizeof(LshItem);
	lsh_exchange_seal(subset->by_fingerprint);
	sorter = lsh_exchange_take(subset->by_fingerprint, team->member);
	for (uint64 last = 0; (next = lsh_sorter_next(sorter)) != NULL; last = next->fingerprint)
	{
		CHECK_FOR_INTERRUPTS();
		lsh_census_add(&census, &next->item, next->fingerprint != last);
	}
	lsh_exchange_free(subset->by_fingerprint);
	lsh_census_end(&census, items);
	return items;
}

void
lsh_subset_free(LshItems *items)
{
	lsh_store_free(items->directory);
}
