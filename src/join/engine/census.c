/* Counting and sampling items. */
#include "postgres.h"

#include "join/engine/census.h"

LshCensus
lsh_census_begin(void)
{
	LshCensus census = {.totals.least_size = PG_UINT32_MAX};

	for (int side = 0; side < 2; side++)
		census.samples[side] = lsh_store_create(LSH_SAMPLE_MAX * sizeof(LshItem), NULL);
	return census;
}

void
lsh_census_add(LshCensus *census, const LshItem *item, bool is_new)
{
	LshTotals *totals = &census->totals;
	LshStore *sample = census->samples[item->side];

	if (is_new && sample->bytes < LSH_SAMPLE_MAX * sizeof(LshItem))
		memcpy(lsh_store_append(sample, sizeof(LshItem)), item, sizeof(LshItem));
	totals->side_count[item->side]++;
	totals->least_size = Min(totals->least_size, item->size);
	totals->greatest_size = Max(totals->greatest_size, item->size);
	totals->total_size += item->size;
}

static void
share_totals(LshItems *items, const LshTotals *mine)
{
	LshTeam *team = items->task->team;
	LshTotals *all = lsh_team_gather(team, mine, sizeof(LshTotals));
	uint64 count = 0;

	items->least_size = PG_UINT32_MAX;
	for (const LshTotals *totals = all; totals < all + team->size; totals++)
	{
		count += totals->side_count[LSH_LEFT] + totals->side_count[LSH_RIGHT];
		items->side_count[LSH_LEFT] += totals->side_count[LSH_LEFT];
		items->side_count[LSH_RIGHT] += totals->side_count[LSH_RIGHT];
		items->least_size = Min(items->least_size, totals->least_size);
		items->greatest_size = Max(items->greatest_size, totals->greatest_size);
		items->total_size += totals->total_size;
	}
	if (count > PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a similarity join is limited to %u distinct values", PG_UINT32_MAX),
						errhint("Join the rows in parts.")));
	items->count = (uint32) count;
	pfree(all);
}

static void
share_sample(LshItems *items, LshSide side, LshStore *sample)
{
	LshStoreReader reader = lsh_store_reader_open(sample, LSH_NEAR_BYTES);

	lsh_store_share(sample, items->task->team);
	items->sample_count[side] = Min(sample->bytes / sizeof(LshItem), LSH_SAMPLE_MAX);
	items->samples[side] = palloc(items->sample_count[side] * sizeof(LshItem));
	for (uint32 i = 0; i < items->sample_count[side]; i++)
		memcpy(&items->samples[side][i],
			   lsh_store_read(&reader, i * sizeof(LshItem), sizeof(LshItem)), sizeof(LshItem));
	lsh_store_reader_close(&reader);
	lsh_team_wait(items->task->team);
	lsh_store_free(sample);
}

void
lsh_census_end(LshCensus *census, LshItems *items)
{
	share_totals(items, &census->totals);
	for (int side = 0; side < 2; side++)
		share_sample(items, side, census->samples[side]);
}
