/*
 * Some sampled values are tried as seeds. From the seed whose neighbours are nearest on, each that
 * still has no home starts a cell at the centre of those neighbours. The cell takes all that lie
 * about as far from that centre, and moves to their centre.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/cell/find.h"

/* A seed's neighbours are so many. A smaller group in the sample is not worth a cell. */
#define NEIGHBOURS 8

/* The centre of so many values is near enough to that of any more. */
#define CENTRE_VALUES 64

#define MOVES 2

/* A cell takes the values up to so many times as far away as the median one that made its centre.
 */
#define WIDENING 1.5

/* Distances are in those of a match. All values within half of one from a centre match. */
#define INNER_MIN 0.5
#define INNER_MAX 64

/* How far its neighbours may be from a seed, in each stage but the last. */
static const double stage_limits[LSH_CELL_STAGES - 1] = {2.2, 3.2};

/* Values up to so many times as far from a seed as its neighbours are no better as seeds. */
#define SAME_GROUP 1.15

typedef struct Finder
{
	LshCells *cells;
	const LshTask *task;
	const LshSpace *space;
	LshSurvey survey;
	MemoryContext lasting;
	MemoryContext trial; /* for centres that are not kept */

	/* The values that have no home, with their distances from the latest centre as keys. */
	LshHeapItem *nearest;
	int measured;
} Finder;

static LshSurvey
load_values(const LshItems *items, const LshSample *sample)
{
	int count = lsh_sample_count(sample);
	double room = (double) lsh_quota(items->task, LSH_QUOTA_ENTRIES);
	int stride = (int) (lsh_sample_value_bytes(sample) * count / room) + 1;
	LshSurvey survey = {.sampled = palloc(count * sizeof(int)),
						.values = palloc(count * sizeof(LshValue *)),
						.weights = palloc(count * sizeof(double)),
						.homes = palloc(count * sizeof(int))};
	LshItemReader reader = lsh_item_reader_open(items);
	int side_counts[2] = {0};

	for (int i = 0; i < count; i += stride)
	{
		const LshItem *item = lsh_sample_item(sample, i);
		const LshValue *value = lsh_read_value(&reader, item);

		if (VARSIZE(value) > room / NEIGHBOURS)
			continue;
		side_counts[item->side]++;
		survey.sampled[survey.count] = i;
		survey.homes[survey.count] = LSH_MOST_CELLS;
		survey.values[survey.count++] = memcpy(palloc(VARSIZE(value)), value, VARSIZE(value));
	}
	lsh_item_reader_close(&reader);
	for (int i = 0; i < survey.count; i++)
	{
		LshSide side = lsh_sample_item(sample, survey.sampled[i])->side;

		survey.weights[i] = (double) items->side_count[side] / side_counts[side];
	}
	return survey;
}

static int
compare_items(const void *a, const void *b)
{
	return lsh_heap_precedes(*(const LshHeapItem *) b, *(const LshHeapItem *) a) -
		   lsh_heap_precedes(*(const LshHeapItem *) a, *(const LshHeapItem *) b);
}

static inline uint32
radius_at(const LshCentre *centre, double distance)
{
	return (uint32) Min(centre->origin + distance * centre->span, LSH_FAR - 1);
}

/* Finds the values that have no home within this distance, nearest first. */
static void
measure(Finder *finder, const LshCentre *centre, double distance)
{
	const LshSurvey *survey = &finder->survey;
	uint32 most = radius_at(centre, distance);

	CHECK_FOR_INTERRUPTS();
	finder->measured = 0;
	for (int i = 0; i < survey->count; i++)
	{
		uint32 radius = survey->homes[i] == LSH_MOST_CELLS
							? finder->space->radius(centre, survey->values[i], most)
							: LSH_FAR;

		if (radius <= most)
			finder->nearest[finder->measured++] =
				(LshHeapItem){lsh_heap_key((radius - centre->origin) / centre->span), i};
	}
	qsort(finder->nearest, finder->measured, sizeof(LshHeapItem), compare_items);
}

static inline double
distance_of(const Finder *finder, int rank)
{
	return lsh_heap_number(finder->nearest[rank].key);
}

/* The centre of the first `count` values that were found. Any earlier trial centre ends. */
static LshCentre *
centre_of_nearest(Finder *finder, int count, MemoryContext context)
{
	const LshValue *values[CENTRE_VALUES];
	int taken = Min(count, CENTRE_VALUES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LshCentre *centre;

	MemoryContextReset(finder->trial);
	for (int i = 0; i < taken; i++)
		values[i] = finder->survey.values[finder->nearest[i * count / taken].value];
	centre = finder->space->centre(finder->task, values, taken);
	MemoryContextSwitchTo(caller);
	return centre != NULL && centre->span >= 1 ? centre : NULL;
}

/* Finds the values near a seed, and returns whether it has its neighbours among them. */
static bool
try_seed(Finder *finder, int seed, double distance)
{
	LshCentre *centre;

	finder->nearest[0].value = seed;
	centre = centre_of_nearest(finder, 1, finder->trial);
	if (centre == NULL)
		return false;
	measure(finder, centre, distance);
	return finder->measured >= NEIGHBOURS;
}

static LshHeap
rank_seeds(Finder *finder, double tries)
{
	int count = finder->survey.count;
	bool *is_covered = palloc0(count * sizeof(bool));
	LshHeap seeds = lsh_heap_create();

	/* From both ends in turn, since the two sides lie apart in the sample. */
	for (int turn = 0; turn < count && tries >= 1; turn++)
	{
		int seed = turn % 2 == 0 ? turn / 2 : count - 1 - turn / 2;
		double distance;

		if (is_covered[seed])
			continue;
		tries--;
		if (!try_seed(finder, seed, stage_limits[lengthof(stage_limits) - 1]))
			continue;
		distance = distance_of(finder, NEIGHBOURS - 1);
		lsh_heap_push(&seeds, (LshHeapItem){lsh_heap_key(distance), seed});
		distance = Max(distance * SAME_GROUP, INNER_MIN);
		for (int i = 0; distance <= stage_limits[0] * SAME_GROUP && i < finder->measured &&
						distance_of(finder, i) <= distance;
			 i++)
			is_covered[finder->nearest[i].value] = true;
	}
	return seeds;
}

/* Makes a cell of the values within this distance, unless it would reach too far. */
static void
add_cell(Finder *finder, LshCentre *centre, double distance)
{
	LshCells *cells = finder->cells;
	uint32 inner = radius_at(centre, distance);
	double outer = finder->space->reach(centre, inner);

	if (outer >= LSH_FAR)
		return;
	measure(finder, centre, distance);
	for (int i = 0; i < finder->measured; i++)
		finder->survey.homes[finder->nearest[i].value] = cells->count;
	cells->cells[cells->count++] = (LshCell){centre, inner, (uint32) outer};
}

/* Starts from the neighbours that try_seed() found. */
static void
grow_cell(Finder *finder)
{
	int members = NEIGHBOURS;

	for (int move = 0; move <= MOVES; move++)
	{
		LshCentre *centre =
			centre_of_nearest(finder, members, move < MOVES ? finder->trial : finder->lasting);
		double distance;

		if (centre == NULL)
			return;
		measure(finder, centre, INNER_MAX);
		if (finder->measured < members)
			return;
		distance = Max(distance_of(finder, members / 2) * WIDENING, INNER_MIN);
		for (members = 0; members < finder->measured && distance_of(finder, members) <= distance;)
			members++;
		if (move == MOVES && members >= NEIGHBOURS)
			add_cell(finder, centre, distance);
	}
}

static void
add_last_cell(Finder *finder)
{
	LshCentre *centre = NULL;
	int count = 0;

	for (int i = 0; i < finder->survey.count; i++)
		if (finder->survey.homes[i] == LSH_MOST_CELLS)
			finder->nearest[count++].value = i;
	if (count >= NEIGHBOURS)
		centre = centre_of_nearest(finder, count, finder->lasting);
	if (centre != NULL)
		add_cell(finder, centre, INNER_MAX);
}

LshSurvey
lsh_find_cells(LshCells *cells, const LshItems *items, const LshSample *sample, double budget,
			   MemoryContext lasting)
{
	Finder finder = {.cells = cells,
					 .task = items->task,
					 .space = cells->probing.space,
					 .survey = load_values(items, sample),
					 .lasting = lasting,
					 .trial = AllocSetContextCreate(CurrentMemoryContext, "lsh trial centre",
													ALLOCSET_DEFAULT_SIZES),
					 .nearest = palloc(lsh_sample_count(sample) * sizeof(LshHeapItem))};
	double radius_ns = finder.space->work_ns(items->task, lsh_mean_size(items), 0);
	LshHeap seeds = rank_seeds(&finder, budget / radius_ns / Max(finder.survey.count, 1));

	for (int stage = 0; stage < lengthof(stage_limits); stage++)
	{
		while (seeds.count > 0 && lsh_heap_number(seeds.items[0].key) <= stage_limits[stage] &&
			   cells->count < LSH_MOST_CELLS - 1)
		{
			int seed = (int) lsh_heap_pop(&seeds).value;

			if (finder.survey.homes[seed] == LSH_MOST_CELLS &&
				try_seed(&finder, seed, stage_limits[stage]))
				grow_cell(&finder);
		}
		finder.survey.stage_ends[stage] = cells->count;
	}
	add_last_cell(&finder);
	finder.survey.stage_ends[LSH_CELL_STAGES - 1] = cells->count;
	return finder.survey;
}
