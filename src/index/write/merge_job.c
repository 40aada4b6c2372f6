/* A merge of segments of the index, done in slices with a checkpoint after each. */
#include "postgres.h"

#include "utils/memutils.h"

#include "index/write/merge.h"
#include "index/write/merge_job.h"
#include "index/write/space.h"

/* Pages between two checkpoints: a few milliseconds of work. */
#define SLICE_PAGES 64

static int
checkpoint_bytes(const LshCheckpoint *checkpoint)
{
	return (int) (offsetof(LshCheckpoint, inputs) + checkpoint->count * sizeof(LshCheckpointInput));
}

static BlockNumber
last_block(const LshExtent *extent)
{
	return extent->start + extent->pages - 1;
}

LshMergeJob *
lsh_merge_job(const LshExtent *inputs, int count, bool drops_dead)
{
	LshMergeJob *job = palloc0(sizeof(LshMergeJob));
	LshCheckpoint *checkpoint = &job->checkpoint;

	checkpoint->magic = LSH_CHECKPOINT_MAGIC;
	checkpoint->version = LSH_CHECKPOINT_VERSION;
	checkpoint->count = count;
	for (int i = 0; i < count; i++)
	{
		Assert(lsh_is_segment(&inputs[i]) && inputs[i].state == inputs[0].state);
		job->inputs[i] = inputs[i];
		checkpoint->inputs[i] = (LshCheckpointInput){.id = inputs[i].id, .dead = inputs[i].dead};
		checkpoint->drops_dead |= drops_dead && inputs[i].dead > 0;
	}
	return job;
}

uint64
lsh_merge_job_pages(const LshMergeJob *job)
{
	uint64 pages = 0;

	for (uint32 i = 0; i < job->checkpoint.count; i++)
		pages += job->inputs[i].pages;
	return pages;
}

/* The pages that it speaks of were logged before it, so recovery restores them if it does this. */
static void
write_checkpoint(Relation index, const LshMergeJob *job, BufferAccessStrategy strategy)
{
	PGAlignedBlock page;

	lsh_page_init(page.data, job->output.id, last_block(&job->output));
	lsh_page_append(page.data, &job->checkpoint, checkpoint_bytes(&job->checkpoint));
	lsh_page_write(index, last_block(&job->output), page.data, strategy);
}

/* False if the reservation's last page is no checkpoint that this library can read. */
static bool
read_checkpoint(Relation index, const LshExtent *output, LshCheckpoint *checkpoint)
{
	BlockNumber block = last_block(output);
	const LshCheckpoint *stored;
	Buffer buffer;
	Page page;
	bool readable;

	if (block >= RelationGetNumberOfBlocks(index))
		return false;
	buffer = lsh_page_lock(index, output->id, block, BUFFER_LOCK_SHARE, NULL);
	if (!BufferIsValid(buffer))
		return false;
	page = BufferGetPage(buffer);
	stored = (const LshCheckpoint *) lsh_page_data(page);
	readable = stored->magic == LSH_CHECKPOINT_MAGIC && stored->version == LSH_CHECKPOINT_VERSION &&
			   stored->count > 0 && stored->count <= LSH_MAX_EXTENTS &&
			   lsh_page_used(page) == checkpoint_bytes(stored);
	if (readable)
		memcpy(checkpoint, stored, checkpoint_bytes(stored));
	UnlockReleaseBuffer(buffer);
	return readable;
}

static LshExtentState
output_state(const LshExtent *input)
{
	return input->state == LSH_EXTENT_CLAIMED ? LSH_EXTENT_WRITING_CLAIMED : LSH_EXTENT_WRITING;
}

/* Looks the checkpoint's inputs up. False unless all are as they were when the merge started. */
static bool
find_inputs(const LshMeta *meta, LshMergeJob *job)
{
	for (uint32 i = 0; i < job->checkpoint.count; i++)
	{
		const LshExtent *input = lsh_extent_by_id(meta, job->checkpoint.inputs[i].id);

		if (input == NULL || !lsh_is_segment(input) || output_state(input) != job->output.state ||
			input->dead != job->checkpoint.inputs[i].dead)
			return false;
		job->inputs[i] = *input;
	}
	return true;
}

List *
lsh_unfinished_merges(Relation index, LshExtentState state)
{
	List *jobs = NIL;
	LshMeta meta;

	lsh_meta_read(index, &meta);
	for (const LshExtent *extent = meta.extents; extent < meta.extents + meta.count; extent++)
	{
		LshMergeJob *job;

		if (extent->state != state)
			continue;
		job = palloc(sizeof(LshMergeJob));
		job->output = *extent;
		if (read_checkpoint(index, extent, &job->checkpoint) && find_inputs(&meta, job))
			jobs = lappend(jobs, job);
		else
			lsh_abandon_merge(index, job);
	}
	return jobs;
}

void
lsh_abandon_merge(Relation index, const LshMergeJob *job)
{
	lsh_publish(index, &(LshExtent){0}, &job->output, 1);
}

static LshMerge *
open_inputs(LshIndexReader *reader, const LshMergeJob *job)
{
	int count = (int) job->checkpoint.count;
	LshSegment *opened = palloc(count * sizeof(LshSegment));
	LshSegment *segments[LSH_MAX_EXTENTS];

	for (int i = 0; i < count; i++)
	{
		segments[i] = &opened[i];
		lsh_segment_open(segments[i], reader, &job->inputs[i]);
	}
	return lsh_merge_begin(&reader->layout, segments, count, job->checkpoint.drops_dead);
}

/* Writes slices until the effort is spent, and at least one. Returns true after the last. */
static bool
write_slices(Relation index, LshMergeJob *job, LshMerge *merge, LshEffort *effort)
{
	LshTarget target = {.index = index, .state = output_state(job->inputs), .effort = effort};
	LshWriter *writer;

	if (!lsh_disk_has_room(index, 0, lsh_merge_job_pages(job)))
	{
		effort->short_of_space = true;
		return false;
	}
	writer = lsh_merge_writer(merge, &target, &job->output);
	if (writer == NULL)
		return false;
	for (;;)
	{
		uint32 before = lsh_writer_pages(writer);
		bool done = lsh_merge_advance(merge, writer, &job->checkpoint, SLICE_PAGES);

		effort->pages -= lsh_writer_pages(writer) - before + 1;
		if (done)
			break;
		write_checkpoint(index, job, effort->strategy);
		if (lsh_effort_is_spent(effort))
			return false;
	}
	lsh_writer_finish(writer);
	return true;
}

bool
lsh_run_merge(Relation index, LshMergeJob *job, LshEffort *effort)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh merge", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LshIndexReader reader;
	LshMerge *merge;
	LshMeta meta;
	bool done;

	lsh_index_reader_open(&reader, index, &meta);
	reader.strategy = effort->strategy;
	merge = open_inputs(&reader, job);
	done = lsh_merge_rows(merge) == 0 || write_slices(index, job, merge, effort);
	if (done)
	{
		for (uint32 i = 0; i < job->checkpoint.count && !job->checkpoint.drops_dead; i++)
			job->output.dead += job->inputs[i].dead;
		lsh_publish(index, &job->output, job->inputs, (int) job->checkpoint.count);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return done;
}
