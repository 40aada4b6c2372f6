/* What the planner reads from an index. */
#include "postgres.h"

#include "access/genam.h"

#include "index/plan/profile.h"
#include "index/storage/segment.h"

/* Fetching a row takes about as long as tokenizing and comparing this many tokens. */
#define ROW_TOKENS 30

#define REMEMBERED_INDEXES 32

/* Reading a profile would take a twentieth of the time of a short search. */
typedef struct Remembered
{
	Oid index;
	Oid file;
	BlockNumber pages;
	double tuples;
	LshProfile profile;
} Remembered;

static Remembered remembered[REMEMBERED_INDEXES];

static uint32
least_size(const LshRun *run)
{
	uint32 least;
	uint32 greatest;

	lsh_class_sizes((int) run->class, &least, &greatest);
	return least;
}

/* The rows of a run that have a size. */
static double
sized_rows(const LshRun *run)
{
	if (run->class < LSH_CLASS_SIZED || run->class == LSH_CLASS_PIECE)
		return 0;
	return run[1].first - run->first;
}

/* The work of checking all the rows of a run, in tokens. */
static double
run_work(const LshRun *run)
{
	return sized_rows(run) * ((double) least_size(run) + ROW_TOKENS);
}

/* Takes the sizes from the header of the largest segment. */
static void
read_sizes(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	LshProfile *profile = argument;
	const LshExtent *largest = NULL;
	LshSegment segment;
	double rows = 0;
	double total = 0;
	double work = 0;
	int count = 0;

	*profile = (LshProfile){.layout = reader->layout};
	profile->layout.model = NULL;
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
		if (lsh_is_segment(extent) && (largest == NULL || extent->rows > largest->rows))
			largest = extent;
	if (largest == NULL)
		return;

	lsh_segment_open(&segment, reader, largest);
	for (const LshRun *run = segment.header.runs; run->class < LSH_CLASSES; run++)
	{
		rows += sized_rows(run);
		total += run_work(run);
	}
	profile->mean_size = rows > 0 ? total / rows - ROW_TOKENS : 0;
	for (const LshRun *run = segment.header.runs; run->class < LSH_CLASSES; run++)
	{
		work += run_work(run);
		while (count < LSH_PROFILE_SIZES && work > (count + 0.5) * total / LSH_PROFILE_SIZES)
			profile->sizes[count++] = least_size(run);
	}
}

LshProfile
lsh_index_profile(const IndexOptInfo *index)
{
	Relation relation = index_open(index->indexoid, NoLock);
	Remembered *known = &remembered[index->indexoid % REMEMBERED_INDEXES];

	if (known->index != index->indexoid || known->file != relation->rd_rel->relfilenode ||
		known->pages != index->pages || known->tuples != index->tuples ||
		known->profile.sizes[0] == 0)
	{
		LshProfile profile;

		lsh_read_index(relation, NULL, read_sizes, &profile);
		*known = (Remembered){index->indexoid, relation->rd_rel->relfilenode, index->pages,
							  index->tuples, profile};
	}
	index_close(relation, NoLock);
	return known->profile;
}
