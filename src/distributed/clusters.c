/*
 * The last steps for clusters. A component is the rows that a chain of candidates connects, so no
 * cluster reaches beyond one. Each is gathered in one part, where lsh_clusters takes it.
 */
#include "postgres.h"

#include <math.h>

#include "distributed/plan.h"
#include "distributed/steps.h"
#include "sketch/hash/mix.h"
#include "util/forest.h"

/* A part remembers about this many of the links that it has sent. */
#define RECENT_LINKS 65536

/*
 * A row is linked to the first of its component in each of its buckets. Only the least of those
 * need be sent, if the others are linked to that. Such links repeat from one near copy to the next.
 */
void
lsh_step_thin(LshPart *part)
{
	LshSorter *candidates = lsh_sort_couples(part, LSH_WORK_CANDIDATES);
	LshOutbox *links = lsh_outbox_open(part, LSH_WORK_LINKS, sizeof(uint64));
	uint64 *recent = palloc0(RECENT_LINKS * sizeof(uint64));
	uint64 least = 0;
	const uint64 *couple;

	for (bool first = true; (couple = lsh_sorter_next(candidates)) != NULL; first = false)
	{
		uint64 link = lsh_couple((uint32) *couple, (uint32) least);
		uint64 *slot;

		CHECK_FOR_INTERRUPTS();
		if (first || *couple >> 32 != least >> 32)
			link = least = *couple;
		else if (*couple == least)
			continue;
		slot = &recent[lsh_mix64(link) % RECENT_LINKS];
		if (*slot != link)
			*(uint64 *) lsh_outbox_add(links, LSH_FIRST_PART) = *slot = link;
	}
	lsh_outbox_close(links);
	lsh_sorter_free(candidates);
}

/* Merges the links, and tells the home of each row that has any who owns its component. */
void
lsh_step_link(LshPart *part)
{
	LshAgreement *agreement = lsh_agreement_read(part);
	uint32 rows = agreement->plan->firsts[part->count];
	LshForest forest = {0};
	LshOutbox *owners;
	LshStore *array;
	LshInbox links;
	uint8 *is_linked;
	const uint64 *link;

	if (part->number != LSH_FIRST_PART || rows == 0)
		return;
	lsh_check_message(rows == part->side_rows[LSH_LEFT]);
	array = lsh_store_create_array(lsh_team_create(),
								   rows * sizeof(pg_atomic_uint32) + rows / BITS_PER_BYTE + 1,
								   part->options.memory, NULL);
	forest.parents = (pg_atomic_uint32 *) array->parts[0].memory;
	is_linked = (uint8 *) (forest.parents + rows);

	links = lsh_inbox_open(part, LSH_WORK_LINKS, sizeof(uint64));
	while ((link = lsh_inbox_next(&links)) != NULL)
	{
		uint32 ends[] = {*link >> 32, (uint32) *link};

		lsh_check_message(ends[0] < rows && ends[1] < rows);
		lsh_forest_merge(&forest, ends[0], ends[1]);
		for (int i = 0; i < 2; i++)
			is_linked[ends[i] / BITS_PER_BYTE] |= 1 << ends[i] % BITS_PER_BYTE;
	}

	owners = lsh_outbox_open(part, LSH_WORK_OWNERS, sizeof(uint64));
	for (uint32 row = 0; row < rows; row++)
	{
		CHECK_FOR_INTERRUPTS();
		if (is_linked[row / BITS_PER_BYTE] >> row % BITS_PER_BYTE & 1)
			lsh_outbox_add_couple(owners, lsh_home_of(agreement, row), row,
								  lsh_mix64(lsh_forest_root(&forest, row)) % part->count);
	}
	lsh_outbox_close(owners);
	lsh_store_free(array);
}

void
lsh_step_gather(LshPart *part)
{
	const LshAgreement *agreement = lsh_agreement_read(part);
	LshSorter *owners = lsh_sort_couples(part, LSH_WORK_OWNERS);
	LshCursor rows = lsh_rows_open(part);
	const uint64 *couple;

	while ((couple = lsh_sorter_next(owners)) != NULL)
	{
		uint32 owner = (uint32) *couple;

		lsh_check_message(owner < (uint32) part->count);
		lsh_cursor_seek(&rows, lsh_place_of(agreement, *couple >> 32));
		lsh_send_row(&rows, (int) owner, LSH_WORK_MEMBER, NULL, 0);
	}
	lsh_cursor_close(&rows);
	lsh_sorter_free(owners);
}

/* A row that has no candidate is a cluster by itself, and never leaves its home. */
void
lsh_step_alone(LshPart *part)
{
	const LshAgreement *agreement = lsh_agreement_read(part);
	LshSorter *owners = lsh_sort_couples(part, LSH_WORK_OWNERS);
	LshCursor rows = lsh_rows_open(part);
	const uint64 *gathered = lsh_sorter_next(owners);

	for (uint32 number = agreement->plan->firsts[part->number]; lsh_cursor_next(&rows); number++)
	{
		LshSourceRow row;

		if (gathered != NULL && *gathered >> 32 == number)
		{
			gathered = lsh_sorter_next(owners);
			continue;
		}
		row = lsh_cursor_row(&rows, true);
		lsh_return_row(part, row.id, row.id,
					   row.value != NULL ? (double) (lsh_value_size(row.value) > 0) : NAN);
	}
	lsh_cursor_close(&rows);
	lsh_sorter_free(owners);
}
