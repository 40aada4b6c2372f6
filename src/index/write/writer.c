/* Writing a segment: from first page to last, or a part at a time into a reservation. */
#include "postgres.h"

#include "commands/vacuum.h"

#include "index/write/space.h"
#include "index/write/writer.h"

struct LshWriter
{
	/* Bytes `from` to `used` of the data of page `number` are yet to be written out. */
	PGAlignedBlock page;
	uint32 number;
	int from;
	int used;

	bool in_order; /* no page has data that this writer has not got in `page` */
	uint32 pages_written;
	LshTarget *target;
	LshExtent extent;
	LshGeometry geometry;
	LshSegmentHeader header;

	/* The column or table being written. */
	const LshTableGroup *group; /* NULL for a column */
	LshWriterPlace place;
	uint32 *slot_entries; /* how many entries each word of the table's directory has */
};

/* Writes out what the page has got since the last call. If it is `full`, no more is to come. */
static void
flush_page(LshWriter *writer, bool full)
{
	const LshTarget *target = writer->target;
	BufferAccessStrategy strategy = target->effort != NULL ? target->effort->strategy : NULL;
	BlockNumber block = writer->extent.start + writer->number;
	Page page = writer->page.data;

	if (writer->used == writer->from)
		return;
	if (writer->number >= writer->extent.pages)
		elog(ERROR, "segment outgrew its %u pages", writer->extent.pages);
	lsh_vacuum_delay_point();

	/* Tails and heads have their pages to themselves. A band or table shares its first and last. */
	if (writer->from == 0 && (writer->in_order || full || writer->used == LSH_PAGE_BYTES ||
							  writer->number < writer->geometry.shared_page ||
							  writer->number == writer->extent.pages - 1))
	{
		lsh_page_seal(page, writer->used);
		if (target->file == NULL)
			lsh_page_write(target->index, block, page, strategy);
		else if (BufFileSeekBlock(target->file, block) == 0)
			BufFileWrite(target->file, page, BLCKSZ);
		else
			ereport(ERROR, (errcode_for_file_access(),
							errmsg("could not seek to block %u of a temporary file", block)));
	}
	else
	{
		Assert(target->file == NULL);
		lsh_page_write_range(target->index, block, page, writer->from, writer->used, strategy);
	}
	writer->from = writer->used;
	writer->pages_written++;
}

/* Makes this byte of this page's data the next to be written. */
static void
seek(LshWriter *writer, uint32 number, int offset)
{
	/* The bytes between two bands are zeros. */
	if (number == writer->number && writer->in_order && offset > writer->used)
		writer->used = offset;
	if (number == writer->number && offset == writer->used)
		return;
	flush_page(writer, false);
	writer->number = number;
	writer->from = writer->used = offset;
	lsh_page_init(writer->page.data, writer->extent.id, writer->extent.start + number);
}

static inline void *
next_bytes(LshWriter *writer, int bytes)
{
	if (unlikely(writer->used + bytes > LSH_PAGE_BYTES))
	{
		flush_page(writer, true);
		seek(writer, writer->number + 1, 0);
	}
	writer->used += bytes;
	return lsh_page_data(writer->page.data) + writer->used - bytes;
}

/* Room for at least one word, and for up to *count, which is lowered to what fits one page. */
static inline uint32 *
next_words(LshWriter *writer, Size *count)
{
	uint32 *words = next_bytes(writer, sizeof(uint32));

	*count = Min(*count, (LSH_PAGE_BYTES - writer->used) / sizeof(uint32) + 1);
	writer->used += (int) ((*count - 1) * sizeof(uint32));
	return words;
}

static LshExtent
find_place(LshTarget *target, uint32 pages)
{
	if (target->file == NULL)
		return lsh_reserve_extent(target->index, pages, target->state, target->effort);
	target->file_pages += pages;
	return (LshExtent){.start = target->file_pages - pages, .pages = pages};
}

LshWriter *
lsh_writer_begin(LshTarget *target, const LshRowLayout *layout,
				 const uint32 class_rows[LSH_CLASSES], LshExtent *extent)
{
	LshWriter *writer = palloc0(sizeof(LshWriter));

	lsh_list_runs(&writer->header, class_rows);
	writer->geometry = lsh_geometry(layout, &writer->header);
	Assert(writer->geometry.rows > 0 && writer->geometry.rows <= LSH_MAX_SEGMENT_ROWS);
	writer->in_order = extent->pages == 0;
	if (extent->pages == 0)
		*extent = find_place(target, writer->geometry.pages);
	if (extent->pages == 0)
	{
		pfree(writer);
		return NULL;
	}
	if (extent->pages != writer->geometry.pages)
		lsh_corrupt(target->index, LSH_META_BLOCK, "A merge does not fit its reservation.");
	extent->rows = writer->geometry.rows;
	writer->extent = *extent;
	writer->target = target;
	writer->slot_entries = palloc0(sizeof(uint32) << writer->geometry.tables.directory_bits);
	lsh_page_init(writer->page.data, extent->id, extent->start);
	return writer;
}

const LshGeometry *
lsh_writer_geometry(const LshWriter *writer)
{
	return &writer->geometry;
}

uint32
lsh_writer_pages(const LshWriter *writer)
{
	return writer->pages_written;
}

LshBucket *
lsh_writer_largest(LshWriter *writer)
{
	return &writer->header.largest;
}

void
lsh_writer_begin_column(LshWriter *writer, const LshColumn *column, const LshWriterPlace *place)
{
	uint32 position = column->skipped + place->written;

	writer->group = NULL;
	writer->place = *place;
	seek(writer, column->first_page + position / column->per_page,
		 (int) (position % column->per_page * column->record_bytes));
}

uint8 *
lsh_writer_record(LshWriter *writer, int bytes)
{
	writer->place.written++;
	return next_bytes(writer, bytes);
}

/* Goes to a word of the current table: an entry, or after the last, of its directory. */
static void
seek_word(LshWriter *writer, uint32 position)
{
	uint64 word = lsh_table_place(writer->group, (int) writer->place.bucket.table, position);

	seek(writer, word / LSH_PAGE_WORDS, (int) (word % LSH_PAGE_WORDS * sizeof(uint32)));
}

void
lsh_writer_begin_table(LshWriter *writer, int table, const LshWriterPlace *place)
{
	writer->group = &writer->geometry.tables;
	if (place->slot >> writer->group->directory_bits != 0)
		lsh_corrupt(writer->target->index, writer->extent.start + writer->extent.pages - 1,
					"A merge's checkpoint lies outside its table.");
	writer->place = *place;
	writer->place.bucket.table = table;
	writer->slot_entries[place->slot] = place->written - place->slot_start;
	seek_word(writer, place->written);
}

StaticAssertDecl(LSH_KEY_BITS + LSH_BUCKET_SHIFT == 32, "an entry is not one word");

void
lsh_writer_entries(LshWriter *writer, const uint64 *entries, Size count)
{
	int ordinal_bits = writer->group->ordinal_bits;
	int slot_shift = LSH_KEY_BITS - writer->group->directory_bits;
	uint32 first_held = writer->group->first_ordinal;
	uint32 *slot_entries = writer->slot_entries;
	LshBucket bucket = writer->place.bucket;

	for (Size done = 0; done < count;)
	{
		Size fitting = count - done;
		uint32 *words = next_words(writer, &fitting);

		for (Size stop = done + fitting; done < stop; done++)
		{
			uint32 key = lsh_entry_key(entries[done]);

			/* The shift drops exactly the bits that the directory holds. */
			*words++ = key << ordinal_bits | ((uint32) entries[done] - first_held);
			slot_entries[key >> slot_shift]++;
			lsh_count_bucket(&bucket, key, &writer->header.largest);
		}
	}
	writer->place.bucket = bucket;
	writer->place.written += count;
}

/* Writes the current table's directory up to word `end`. No entry of an earlier word is to come. */
static void
write_directory(LshWriter *writer, uint32 end)
{
	LshWriterPlace *place = &writer->place;

	seek_word(writer, writer->group->rows + place->slot);
	for (; place->slot < end; place->slot++)
	{
		*(uint32 *) next_bytes(writer, sizeof(uint32)) = place->slot_start;
		place->slot_start += writer->slot_entries[place->slot];
		writer->slot_entries[place->slot] = 0;
	}
}

void
lsh_writer_end_table(LshWriter *writer)
{
	if (writer->place.written != writer->group->rows)
		elog(ERROR, "table has %u entries for %u rows", writer->place.written, writer->group->rows);
	write_directory(writer, UINT32_C(1) << writer->group->directory_bits);
	*(uint32 *) next_bytes(writer, sizeof(uint32)) = writer->place.slot_start;
	writer->place = (LshWriterPlace){0};
}

void
lsh_writer_unsorted_table(LshWriter *writer, const uint32 *keys)
{
	Size count = writer->group->rows;

	for (Size done = 0; done < count;)
	{
		Size fitting = count - done;
		uint32 *words = next_words(writer, &fitting);

		memcpy(words, keys + done, fitting * sizeof(uint32));
		done += fitting;
	}
	writer->header.largest.table = LSH_UNSORTED;
	writer->place.written = count;
	lsh_writer_end_table(writer);
}

LshWriterPlace
lsh_writer_pause(LshWriter *writer)
{
	flush_page(writer, false);
	writer->in_order = false;
	if (writer->group != NULL && writer->place.written > 0)
	{
		int slot_shift = LSH_KEY_BITS - writer->group->directory_bits;

		write_directory(writer, (writer->place.bucket.key & LSH_MAX_KEY) >> slot_shift);
		flush_page(writer, false);
	}
	return writer->place;
}

void
lsh_writer_finish(LshWriter *writer)
{
	const LshSegmentHeader *header = &writer->header;
	int bytes = (int) ((const char *) &header->runs[header->run_count + 1] - (const char *) header);

	seek(writer, writer->extent.pages - 1, 0);
	memcpy(next_bytes(writer, bytes), header, bytes);
	flush_page(writer, false);
	pfree(writer->slot_entries);
	pfree(writer);
}
