/* Writing a segment from first page to last. */
#include "postgres.h"

#include "commands/vacuum.h"

#include "index/write/writer.h"

struct LshWriter
{
	PGAlignedBlock page;
	int used;
	uint32 pages_written;
	LshTarget *target;
	LshExtent extent;
	LshGeometry geometry;
	LshSegmentHeader header;

	/* The table being written. */
	LshBucket bucket;
	uint32 entries;
	uint32 *slot_entries; /* how many each directory word has */
};

static void
begin_page(LshWriter *writer)
{
	lsh_page_init(writer->page.data, writer->extent.id,
				  writer->extent.start + writer->pages_written);
	writer->used = 0;
}

static void
end_page(LshWriter *writer)
{
	BlockNumber block = writer->extent.start + writer->pages_written;
	BufFile *file = writer->target->file;

	if (writer->pages_written++ == writer->extent.pages)
		elog(ERROR, "segment outgrew its %u pages", writer->extent.pages);
	lsh_page_seal(writer->page.data, writer->used);
	if (file == NULL)
		lsh_page_write(writer->target->index, block, writer->page.data);
	else if (BufFileSeekBlock(file, block) == 0)
		BufFileWrite(file, writer->page.data, BLCKSZ);
	else
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not seek to block %u of a temporary file", block)));
	begin_page(writer);
	lsh_vacuum_delay_point();
}

LshWriter *
lsh_writer_begin(LshTarget *target, const LshRowLayout *layout,
				 const uint32 class_rows[LSH_CLASSES])
{
	LshWriter *writer = palloc0(sizeof(LshWriter));
	LshSegmentHeader *header = &writer->header;
	uint32 rows = 0;

	for (int class = 0; class < LSH_CLASSES; class ++)
	{
		if (class_rows[class] > 0)
			header->runs[header->run_count++] = (LshRun){.class = class, .first = rows};
		rows += class_rows[class];
	}
	header->runs[header->run_count] = (LshRun){.class = LSH_CLASSES, .first = rows};
	Assert(rows > 0 && rows <= LSH_MAX_SEGMENT_ROWS);

	writer->target = target;
	writer->geometry = lsh_geometry(layout, header);
	writer->slot_entries = palloc0(sizeof(uint32) << writer->geometry.directory_bits);
	if (target->file == NULL)
		writer->extent = lsh_reserve_extent(target->index, writer->geometry.pages, target->state);
	else
	{
		writer->extent = (LshExtent){.start = target->file_pages, .pages = writer->geometry.pages};
		target->file_pages += writer->geometry.pages;
	}
	writer->extent.rows = rows;
	begin_page(writer);
	return writer;
}

static inline void *
next_record(LshWriter *writer, int bytes)
{
	if (unlikely(writer->used + bytes > LSH_PAGE_BYTES))
		end_page(writer);
	writer->used += bytes;
	return lsh_page_data(writer->page.data) + writer->used - bytes;
}

uint8 *
lsh_writer_record(LshWriter *writer, int bytes)
{
	return next_record(writer, bytes);
}

void
lsh_writer_end_column(LshWriter *writer)
{
	if (writer->used > 0)
		end_page(writer);
}

static inline void
put_word(LshWriter *writer, uint32 word)
{
	*(uint32 *) next_record(writer, sizeof(uint32)) = word;
}

void
lsh_writer_entries(LshWriter *writer, const uint64 *entries, Size count)
{
	int ordinal_bits = writer->geometry.ordinal_bits;
	int slot_shift = LSH_KEY_BITS - writer->geometry.directory_bits;
	uint32 bare_rows = writer->geometry.bare_rows;
	uint32 *slot_entries = writer->slot_entries;
	LshBucket bucket = writer->bucket;

	for (Size done = 0; done < count;)
	{
		uint32 *words = next_record(writer, sizeof(uint32));
		Size fitting = Min(count - done, (LSH_PAGE_BYTES - writer->used) / sizeof(uint32) + 1);

		writer->used += (int) ((fitting - 1) * sizeof(uint32));
		for (Size stop = done + fitting; done < stop; done++)
		{
			uint32 key = lsh_entry_key(entries[done]);

			/* The shift drops exactly the bits that the directory holds. */
			*words++ = key << ordinal_bits | ((uint32) entries[done] - bare_rows);
			slot_entries[key >> slot_shift]++;
			lsh_count_bucket(&bucket, key, &writer->header.largest);
		}
	}
	writer->bucket = bucket;
	writer->entries += count;
}

StaticAssertDecl(LSH_KEY_BITS + LSH_BUCKET_SHIFT == 32, "an entry is not one word");

void
lsh_writer_end_table(LshWriter *writer)
{
	uint32 slots = UINT32_C(1) << writer->geometry.directory_bits;
	uint32 first = 0;

	if (writer->entries != writer->geometry.keyed_rows)
		elog(ERROR, "table has %u entries for %u rows", writer->entries,
			 writer->geometry.keyed_rows);
	if (writer->entries == 0)
		return;
	for (uint32 slot = 0; slot < slots; slot++)
	{
		put_word(writer, first);
		first += writer->slot_entries[slot];
		writer->slot_entries[slot] = 0;
	}
	put_word(writer, first);
	writer->entries = 0;
	writer->bucket = (LshBucket){.table = writer->bucket.table + 1};
}

LshExtent
lsh_writer_finish(LshWriter *writer)
{
	const LshSegmentHeader *header = &writer->header;
	int bytes = (int) ((const char *) &header->runs[header->run_count + 1] - (const char *) header);
	LshExtent extent = writer->extent;

	lsh_writer_end_column(writer);
	memcpy(next_record(writer, bytes), header, bytes);
	end_page(writer);
	if (writer->pages_written != extent.pages)
		elog(ERROR, "segment filled %u of its %u pages", writer->pages_written, extent.pages);
	pfree(writer->slot_entries);
	pfree(writer);
	return extent;
}
