/*
 * How much of an index a search will read, and how many table rows it will check.
 *
 * A short set's bitmap prunes almost exactly. Any other row survives if its code makes it look
 * similar enough, and the less may be missed, the wider is the margin that the code is given. So a
 * search checks about the rows that a lower threshold would match. A long set must pass its token
 * bitmap too, which an unrelated one does with a chance that follows from the sizes. The constants
 * were compared with lsh_stats() on names, company names, dictionary entries, source files and
 * embeddings.
 */
#include "postgres.h"

#include <math.h>

#include "index/plan/workload.h"
#include "index/search/bitmap_bound.h"
#include "index/search/lookup.h"
#include "index/storage/vector_tier.h"
#include "planner/selectivity.h"
#include "prune/pruner.h"
#include "sketch/dense/query.h"
#include "sketch/token_bitmap.h"
#include "types/overlap.h"

/* The native similarity of two unrelated rows, which decides how full a bucket is. */
#define UNRELATED 0.02

/* Rows checked for each that is wanted, where pruning is almost exact. */
#define SHORT_CHECKS 1.5

/* Where hashes leave a smaller share of the rows than this, token bitmaps are not read. */
#define FEW_CHECKED 0.005

#define BITMAP_BYTES_PER_TOKEN 0.25

/* From about this cosine on, a scan of dense vectors reads their sign bitmaps and few heads. */
#define SIGN_BITMAP_COSINE 0.7

/* Assumed for a value of unknown size that rows are to contain. */
#define PASSAGE_TOKENS 100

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

/* The size of the value searched for, in a search among rows of one size. */
static uint32
query_size(const LshProfile *profile, const LshPlannedSearch *search, LshMeasure measure,
		   uint32 size)
{
	if (search->size > 0)
		return search->size;
	if (measure == LSH_MEASURE_CONTAINMENT && search->reversed && profile->layout.band_count > 0)
		return Min(size, PASSAGE_TOKENS);
	return size;
}

/* The share of long sets that pass their token bitmaps: by chance, or by being nearly similar. */
static double
passing_bitmaps(const LshBitmapCase *pair, double threshold)
{
	LshBitmapOutlook outlook = lsh_bitmap_outlook(pair, lsh_unshared_limits(pair, threshold));
	double similarity = lsh_measure_at(pair->measure, fmax(outlook.passing_overlap, 0),
									   pair->reversed ? pair->query_size : pair->least_size,
									   pair->reversed ? pair->least_size : pair->query_size);

	return outlook.passes + lsh_typical_share(pair->measure, similarity);
}

/* What a search does with the rows of one size. */
typedef struct SizeWork
{
	double native;  /* the least native similarity of a match */
	double checked; /* as a share of them */
	bool by_bitmaps;
} SizeWork;

static SizeWork
work_at_size(const LshProfile *profile, const LshPlannedSearch *search, LshMeasure measure,
			 uint32 size)
{
	const LshScheme *scheme = &profile->layout.scheme;
	uint32 own = query_size(profile, search, measure, size);
	SizeWork work = {.native = lsh_native_threshold(scheme, measure, search->threshold,
													search->reversed ? own : size,
													search->reversed ? size : own)};

	if (work.native > 1)
		return work;
	if (is_short(profile, size))
	{
		LshBitmapCase pair = {measure, search->reversed, own, size, size, LSH_SHORT_TAIL_BYTES};

		work.checked = SHORT_CHECKS * lsh_typical_share(measure, search->threshold);

		/* A long query leaves few bits clear, and so seems to contain any short set. */
		if (!is_short(profile, own))
			work.checked += passing_bitmaps(&pair, search->threshold);
		work.checked = fmin(work.checked, 1);
		return work;
	}

	if (lsh_has_dense_codes(&profile->layout))
	{
		double margin =
			lsh_dense_usual_margin(scheme->shape.dimensions, lsh_whole_budget(search->recall));

		work.checked =
			lsh_typical_share(measure, lsh_dense_cosine(lsh_dense_radius(work.native) + margin));
		return work;
	}

	work.checked = lsh_typical_share((LshMeasure) scheme->measure,
									 surviving_similarity(scheme, work.native, search->recall));
	if (profile->layout.band_count > 0 && work.checked > FEW_CHECKED)
	{
		LshBitmapCase pair = {
			measure, search->reversed, own, size, size, lsh_token_bitmap_bytes(size)};
		double passing = passing_bitmaps(&pair, search->threshold);

		work.by_bitmaps = passing < work.checked;
		work.checked = fmin(work.checked, passing);
	}
	return work;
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
	workload.head_bytes = layout->head_bytes[typical_tier(profile, search)];
	if (lsh_has_dense_codes(layout) && search->threshold >= SIGN_BITMAP_COSINE &&
		search->recall < 1)
		workload.head_bytes = LSH_DENSE_BITMAP_BYTES;
	for (int i = 0; i < LSH_PROFILE_SIZES; i++)
	{
		SizeWork work = work_at_size(profile, search, measure, profile->sizes[i]);

		workload.checked += work.checked / LSH_PROFILE_SIZES;
		if (work.by_bitmaps)
			workload.bitmap_bytes +=
				profile->mean_size * BITMAP_BYTES_PER_TOKEN / LSH_PROFILE_SIZES;
		least_native = Min(least_native, work.native);
	}
	workload.checked = Min(workload.checked, MOST_CHECKED);

	plan = lsh_plan_tables(layout, least_native, lsh_table_budget(search->recall));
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
