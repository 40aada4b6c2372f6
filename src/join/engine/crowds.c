/* Storing crowds, and reading them back. */
#include "postgres.h"

#include "join/engine/crowds.h"

/* Entries that stay in a list are written back this many at a time. */
#define REWRITE_ENTRIES 128

LshCrowds *
lsh_crowds_create(const LshEntryFormat *format)
{
	LshCrowds *crowds = palloc0(sizeof(LshCrowds));
	Size memory = lsh_quota(format->task, LSH_QUOTA_MEMBERS) / 2;

	crowds->format = format;
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		crowds->lists[list] = lsh_task_store(format->task, memory);
	crowds->headers = lsh_task_store(format->task, memory);
	crowds->filling.writer = format->task->team->member;
	return crowds;
}

void
lsh_crowds_add(LshCrowds *crowds, const LshEntry *entry)
{
	int list = (int) (entry->key % LSH_CROWD_LISTS);

	memcpy(lsh_store_append(crowds->lists[list], crowds->format->bytes), entry,
		   crowds->format->bytes);
	crowds->filling.counts[list]++;
}

void
lsh_crowds_end_one(LshCrowds *crowds)
{
	*(LshCrowd *) lsh_store_append(crowds->headers, sizeof(LshCrowd)) = crowds->filling;
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
	{
		crowds->filling.offsets[list] = crowds->lists[list]->bytes;
		crowds->filling.counts[list] = 0;
	}
}

void
lsh_crowds_share(LshCrowds *crowds)
{
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		lsh_store_share(crowds->lists[list], crowds->format->task->team);
	lsh_store_share(crowds->headers, crowds->format->task->team);
	crowds->count = crowds->headers->bytes / sizeof(LshCrowd);
}

void
lsh_crowds_free(LshCrowds *crowds)
{
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		lsh_store_free(crowds->lists[list]);
	lsh_store_free(crowds->headers);
	pfree(crowds);
}

LshCrowdReader
lsh_crowd_reader_open(const LshCrowds *crowds)
{
	Size widest = lsh_io_bytes(lsh_quota(crowds->format->task, LSH_QUOTA_ENTRIES));
	LshCrowdReader reader = {.crowds = crowds,
							 .headers = lsh_store_reader_open(crowds->headers, LSH_NEAR_BYTES)};

	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		reader.lists[list] = lsh_store_reader_open(crowds->lists[list], widest);
	return reader;
}

void
lsh_crowd_reader_close(LshCrowdReader *reader)
{
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		lsh_store_reader_close(&reader->lists[list]);
	lsh_store_reader_close(&reader->headers);
}

uint64
lsh_crowd_select(LshCrowdReader *reader, uint64 number)
{
	uint64 entries = 0;

	CHECK_FOR_INTERRUPTS();
	reader->number = number;
	reader->crowd = *(const LshCrowd *) lsh_store_read(&reader->headers, number * sizeof(LshCrowd),
													   sizeof(LshCrowd));
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		entries += reader->crowd.counts[list];
	return entries;
}

void
lsh_crowd_drop_answered(LshCrowdReader *reader, int list)
{
	const LshEntryFormat *format = reader->crowds->format;
	char *staying = palloc(REWRITE_ENTRIES * format->bytes);
	uint64 count = reader->crowd.counts[list];
	uint64 kept = 0;

	for (uint64 position = 0; position < count;)
	{
		Size waiting = 0;

		for (; position < count && waiting < REWRITE_ENTRIES; position++)
		{
			const LshEntry *entry = lsh_crowd_entry(reader, list, position);

			if (!lsh_task_has_answer(format->task, entry->item))
				memcpy(staying + waiting++ * format->bytes, entry, format->bytes);
		}
		lsh_store_overwrite(&reader->lists[list], lsh_crowd_offset(reader, list, kept), staying,
							waiting * format->bytes);
		kept += waiting;
	}
	pfree(staying);
	reader->crowd.counts[list] = kept;
	lsh_store_overwrite(&reader->headers, reader->number * sizeof(LshCrowd), &reader->crowd,
						sizeof(LshCrowd));
}
