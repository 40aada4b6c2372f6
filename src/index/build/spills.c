/* Merging the segments that a build has spilled to temporary files into the index. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "index/build/spills.h"

/* More inputs than this make a merge's entries and cursors outgrow the processor's cache. */
#define CACHED_INPUTS 64

static LshSegment *
open_spilled(LshIndexReader *reader, uint32 end_page)
{
	LshSegment *segment = palloc(sizeof(LshSegment));
	LshExtent extent = {.pages = end_page};

	lsh_segment_open(segment, reader, &extent);
	return segment;
}

List *
lsh_spilled_groups(Relation index, const LshTarget *spills, int count)
{
	LshIndexReader *readers = palloc(count * sizeof(LshIndexReader));
	List *groups = NIL;
	List *group = NIL;
	uint32 rows = 0;
	LshMeta meta;
	LshRowLayout layout = lsh_read_layout(index, NULL, &meta);

	for (int i = 0; i < count; i++)
	{
		lsh_index_reader_init(&readers[i], index, spills[i].file, &layout);

		/* A segment's header is its last page, so a file is read from its end. */
		for (uint32 end = spills[i].file_pages; end > 0;)
		{
			LshSegment *segment = open_spilled(&readers[i], end);

			if (rows + segment->extent.rows > LSH_MAX_SEGMENT_ROWS)
			{
				groups = lappend(groups, group);
				group = NIL;
				rows = 0;
			}
			group = lappend(group, segment);
			rows += segment->extent.rows;
			end = segment->extent.start;
		}
	}
	return group != NIL ? lappend(groups, group) : groups;
}

int
lsh_merge_width(Size memory)
{
	return (int) Max(Min(memory / 2 / LSH_MERGE_INPUT_BYTES, LSH_MAX_MERGE_INPUTS), 2);
}

LshMerge *
lsh_merge_spilled(const List *group, int count)
{
	LshSegment *inputs[LSH_MAX_MERGE_INPUTS];
	const LshSegment *first = linitial(group);

	for (int i = 0; i < count; i++)
		inputs[i] = list_nth(group, i);
	return lsh_merge_begin(&first->reader->layout, inputs, count, false);
}

/* Merges the first `count` segments of the group, and takes them off it. */
static LshExtent
merge_front(List **group, int count, const LshRowLayout *layout, LshTarget *target)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh merge", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LshMerge *merge = lsh_merge_spilled(*group, count);
	LshExtent written = {0};
	LshWriter *writer = lsh_merge_writer(merge, target, &written);

	for (uint32 part = 0; part < lsh_merge_parts(layout); part++)
		lsh_merge_part(merge, writer, part);
	lsh_writer_finish(writer);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	for (int i = 0; i < count; i++)
		pfree(list_nth(*group, i));
	*group = list_delete_first_n(*group, count);
	return written;
}

void
lsh_write_group(Relation index, List *group)
{
	int most = Min(lsh_merge_width(maintenance_work_mem * (Size) 1024), CACHED_INPUTS);
	const LshSegment *first = linitial(group);
	LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
	LshTarget scratch = {.index = index};
	LshIndexReader reader;
	LshExtent written;

	if (list_length(group) > most)
		scratch.file = BufFileCreateTemp(false);
	lsh_index_reader_init(&reader, index, scratch.file, &first->reader->layout);
	while (list_length(group) > most)
	{
		merge_front(&group, Min(most, list_length(group) - most + 1), &reader.layout, &scratch);
		group = lappend(group, open_spilled(&reader, scratch.file_pages));
	}
	written = merge_front(&group, list_length(group), &reader.layout, &target);
	lsh_publish(index, &written, NULL, 0);
	if (scratch.file != NULL)
		BufFileClose(scratch.file);
}
