/*
 * How much of an index a search will read, and how many table rows it will check.
 *
 * A short set's bitmap prunes almost exactly. Any other row survives if its code makes it look
 * similar enough, and the less may be missed, the wider is the margin that the code is given. So a
 * search checks about the rows that a lower threshold would match. The constants were compared with
 * lsh_stats() on names, company names, dictionary entries, source files and embeddings.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"

#include "index/plan/workload.h"
#include "index/search/lookup.h"
#include "planner/selectivity.h"
#include "prune/pruner.h"

/* The native similarity of two unrelated rows, which decides how full a bucket is. */
#define UNRELATED 0.02

/* Fetching a row takes about as long as tokenizing and comparing this many tokens. */
#define ROW_TOKENS 30

/* Rows checked for each that is wanted, where pruning is almost exact. */
#define SHORT_CHECKS 1.5

/* Where codes rule out nothing, sizes still rule out some rows. */
#define MOST_CHECKED 0.75

/*
 * A row's neighbours are farther than lsh_typical_share() says, and more so the longer the text:
 * their similarity is that of the curve times this over the square root of the size, within limits.
 */
#define NEIGHBOUR_SCALE 6
#define NEAREST_JACCARD_NEIGHBOURS 0.35
#define COSINE_NEIGHBOURS 0.8

/*
 * A nearest-neighbour scan checks next to nothing if the rows wanted are near copies, and nearly
 * all rows if they resemble nothing. The planner cannot know which, so it expects no more than
 * this.
 */
#define MOST_CHECKED_FOR_NEAREST 0.3

static uint32
least_size(const LshRun *run)
{
	uint32 least;
	uint32 greatest;

	lsh_class_sizes((int) run->class, &least, &greatest);
	return least;
}

/* The work of checking all the rows of a run, in tokens. */
static double
run_work(const LshRun *run)
{
	if (run->class < LSH_CLASS_SIZED || run->class == LSH_CLASS_PIECE)
		return 0;
	return (double) (run[1].first - run->first) * (least_size(run) + ROW_TOKENS);
}

/* Takes the sizes from the header of the largest segment. */
static void
read_sizes(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	LshProfile *profile = argument;
	const LshExtent *largest = NULL;
	LshSegment segment;
	double total = 0;
	double work = 0;
	int count = 0;

	*profile = (LshProfile){.layout = reader->layout};
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
		if (lsh_is_segment(extent) && (largest == NULL || extent->rows > largest->rows))
			largest = extent;
	if (largest == NULL)
		return;

	lsh_segment_open(&segment, reader, largest);
	for (const LshRun *run = segment.header.runs; run->class < LSH_CLASSES; run++)
		total += run_work(run);
	for (const LshRun *run = segment.header.runs; run->class < LSH_CLASSES; run++)
	{
		work += run_work(run);
		while (count < LSH_PROFILE_SIZES && work > (count + 0.5) * total / LSH_PROFILE_SIZES)
			profile->sizes[count++] = least_size(run);
	}
}

LshProfile
lsh_read_profile(Oid index)
{
	Relation relation = index_open(index, NoLock);
	LshProfile profile;

	lsh_read_index(relation, NULL, read_sizes, &profile);
	index_close(relation, NoLock);
	return profile;
}

/* The search's measure if the index's hashes can prune by it, or else the default. */
static LshMeasure
pruning_measure(const LshScheme *scheme, const LshPlannedSearch *search)
{
	const LshKind *kind = lsh_kind(scheme->shape.kind);
	LshMeasure measure =
		search->measure == LSH_MEASURE_DEFAULT ? kind->default_measure : search->measure;

	return kind->families[measure] == lsh_scheme_family(scheme) ? measure : LSH_MEASURE_DEFAULT;
}

static bool
is_short(const LshProfile *profile, uint32 size)
{
	return profile->layout.first_class[LSH_TIER_LONG] > LSH_CLASS_SIZED && size <= LSH_SHORT_TOKENS;
}

/* The tier of most of the rows that a search meets. */
static LshTier
typical_tier(const LshProfile *profile, const LshPlannedSearch *search)
{
	uint32 size = search->size > 0 ? search->size : profile->sizes[LSH_PROFILE_SIZES / 2];

	return is_short(profile, size)
			   ? lsh_class_tier(&profile->layout, LSH_CLASS_SIZED + (int) size - 1)
			   : LSH_TIER_LONG;
}

/* The mean distance that one hash adds to two codes, and its variance. */
static double
mean_distance(const LshScheme *scheme, double native, double *variance)
{
	double chances[LSH_DISTANCE_OUTCOMES];
	double mean;

	lsh_scheme_family(scheme)->distance_chances(scheme, native, chances);
	mean = chances[1] + 2 * chances[2];
	*variance = chances[1] + 4 * chances[2] - mean * mean;
	return mean;
}

/* The similarity of a row that has an even chance to survive a search for `native`. */
static double
surviving_similarity(const LshScheme *scheme, double native, double recall)
{
	double variance;
	double slope;

	/* A signature's code is the value itself, or most of it, so it needs no margin. */
	if (native <= 0 || lsh_scheme_family(scheme)->distance_cap != NULL)
		return native;
	if (recall >= 1)
		return 0;
	slope = mean_distance(scheme, 0, &variance);
	slope = (slope - mean_distance(scheme, native, &variance)) / native;
	return native -
		   sqrt(-2 * log(lsh_table_budget(recall)) * fmax(variance, 0) / scheme->hashes) / slope;
}

/* The share of the rows of one size that is checked, and the least native similarity of a match. */
static double
checked_at_size(const LshProfile *profile, const LshPlannedSearch *search, LshMeasure measure,
				uint32 size, double *native)
{
	const LshScheme *scheme = &profile->layout.scheme;
	uint32 own = search->size > 0 ? search->size : size;

	*native = lsh_native_threshold(scheme, measure, search->threshold,
								   search->reversed ? own : size, search->reversed ? size : own);
	if (*native > 1)
		return 0;
	if (is_short(profile, size))
		return fmin(SHORT_CHECKS * lsh_typical_share(measure, search->threshold), 1);
	return lsh_typical_share((LshMeasure) scheme->measure,
							 surviving_similarity(scheme, *native, search->recall));
}

LshWorkload
lsh_search_workload(const LshProfile *profile, const LshPlannedSearch *search)
{
	const LshRowLayout *layout = &profile->layout;
	LshWorkload workload = {0};
	double least_native = search->threshold;
	LshMeasure measure;
	LshTablePlan plan;

	if (profile->sizes[0] == 0)
		return workload;
	measure = pruning_measure(&layout->scheme, search);
	if (measure == LSH_MEASURE_DEFAULT)
		return (LshWorkload){.checked = 1};
	for (int i = 0; i < LSH_PROFILE_SIZES; i++)
	{
		double native;

		workload.checked += checked_at_size(profile, search, measure, profile->sizes[i], &native) /
							LSH_PROFILE_SIZES;
		least_native = Min(least_native, native);
	}
	workload.checked = Min(workload.checked, MOST_CHECKED);

	plan = lsh_plan_tables(layout, layout->tables[typical_tier(profile, search)], least_native,
						   lsh_table_budget(search->recall));
	workload.tables = plan.tables;
	workload.entries = plan.tables * lsh_prefix_chance(layout, UNRELATED, plan.prefix);
	return workload;
}

double
lsh_nearest_workload(const LshProfile *profile, const LshPlannedSearch *search, double share)
{
	uint32 size = search->size > 0 ? search->size : profile->sizes[LSH_PROFILE_SIZES / 2];
	LshPlannedSearch farthest = *search;
	LshMeasure measure;

	if (profile->sizes[0] == 0)
		return share;
	measure = pruning_measure(&profile->layout.scheme, search);
	if (measure == LSH_MEASURE_DEFAULT)
		return 1;
	farthest.threshold = lsh_typical_threshold(measure, share);
	if (measure != LSH_MEASURE_JACCARD)
		farthest.threshold *= COSINE_NEIGHBOURS;
	else if (!is_short(profile, size))
		farthest.threshold *= fmin(NEIGHBOUR_SCALE / sqrt(size), NEAREST_JACCARD_NEIGHBOURS);
	farthest.threshold = Max(farthest.threshold, search->threshold);
	return fmin(lsh_search_workload(profile, &farthest).checked, share + MOST_CHECKED_FOR_NEAREST);
}
