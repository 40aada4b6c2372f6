/* The cells of each stage, with those before them, are costed with each size of code. */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/cell/choose.h"
#include "join/cell/cost.h"
#include "join/generator/bands.h"
#include "settings.h"

/* Cells are looked for if a plan would spend so long on pairs, in all and for each item. */
#define PAIRS_NS_MIN 5e7
#define PAIRS_NS_EACH_MIN 800

/* The search for seeds may take this share of that time. */
#define SEARCH_SHARE 0.02

/* Longer codes are not tried once the hits that they could spare are this share of the cost. */
#define MISS_SHARE 0.1

/* With fewer items in the sample, the plan for those that have no home is not worked out. */
#define HOMELESS_MIN 16

/* Other plans spare more pairs in crowds than their costs say, so cells must promise this gain. */
#define ADVANTAGE 1.2

typedef struct Chooser
{
	const LshItems *items;
	const LshSample *sample;
	double rival; /* the cost without cells */
	LshCells *cells;
	LshSurvey survey;
	LshCellMembers *members;             /* of each cell */
	double homeless_ns[LSH_CELL_STAGES]; /* negative until it is needed */

	/* The best so far. It has no cells until some cost less than it starts with. */
	LshJoinPlan plan;
	LshProbing probing;
	int count;
} Chooser;

/* NULL if there is none for these values and options. */
static const LshSpace *
choose_space(const LshTask *task)
{
	const LshJoinOptions *options = &task->options;
	int kind = task->scheme.shape.kind;
	bool may_lose = options->recall < 1 && options->verify == LSH_VERIFY_AUTO;

	if (options->generator != LSH_GENERATOR_AUTO || lsh_probe_mode != LSH_PROBE_AUTO ||
		(options->verify != LSH_VERIFY_AUTO && options->verify != LSH_VERIFY_EXACT))
		return NULL;
	if (kind == LSH_KIND_SET && options->measure == LSH_MEASURE_JACCARD)
		return &lsh_space_of_sets;
	if (kind == LSH_KIND_SET || kind == LSH_KIND_VECTOR)
		return may_lose && options->measure == LSH_MEASURE_COSINE ? &lsh_space_of_directions : NULL;
	return lsh_task_is_native(task) && (may_lose || lsh_counts_hashes(task)) ? &lsh_space_of_hashes
																			 : NULL;
}

/* Collective: about what the items cost that have no home in the first `count` cells. */
static double
homeless_ns(const Chooser *chooser, int count)
{
	const LshItems *items = chooser->items;
	const LshSurvey *survey = &chooser->survey;
	LshItems homeless = {.task = items->task,
						 .records = items->records,
						 .bases = items->bases,
						 .directory = items->directory,
						 .least_size = items->least_size,
						 .greatest_size = items->greatest_size};
	double weights[2] = {0};
	double share_ns;

	for (int side = 0; side < 2; side++)
		homeless.samples[side] = palloc(survey->count * sizeof(LshItem));
	for (int i = 0; i < survey->count; i++)
	{
		const LshItem *item = lsh_sample_item(chooser->sample, survey->sampled[i]);

		if (survey->homes[i] < count)
			continue;
		homeless.samples[item->side][homeless.sample_count[item->side]++] = *item;
		homeless.total_size += survey->weights[i] * item->size;
		weights[item->side] += survey->weights[i];
	}
	for (int side = 0; side < 2; side++)
		homeless.count += homeless.side_count[side] = (uint32) rint(weights[side]);
	share_ns = chooser->rival * homeless.count / items->count;
	if (homeless.sample_count[LSH_LEFT] + homeless.sample_count[LSH_RIGHT] < HOMELESS_MIN)
		return share_ns;
	return Min(share_ns, lsh_hashing_plan_ns(&homeless));
}

/* Adds the cost of a cell, and of measuring from its centre the items that have no earlier home. */
static void
add_cell_cost(Chooser *chooser, int cell, LshCellCost *sum)
{
	const LshItems *items = chooser->items;
	const LshSurvey *survey = &chooser->survey;
	LshCellCost cost =
		lsh_cell_cost(chooser->cells, items, chooser->sample, survey, &chooser->members[cell]);
	double measured = 0;

	for (int i = 0; i < survey->count; i++)
		measured += survey->homes[i] >= cell ? survey->weights[i] : 0;
	for (int crowds = 0; crowds < 2; crowds++)
	{
		sum->ns[crowds] += cost.ns[crowds] + measured * chooser->cells->probing.space->work_ns(
															items->task, lsh_mean_size(items), 0);
		sum->miss_ns[crowds] += cost.miss_ns[crowds];
	}
	sum->pairs += cost.pairs;
}

/* Collective: considers the cells up to the end of a stage. False if no longer code can do better.
 */
static bool
try_stage(Chooser *chooser, int stage, const LshCellCost *cells)
{
	int count = chooser->survey.stage_ends[stage];
	double *homeless = &chooser->homeless_ns[stage];
	bool may_improve = false;

	for (int crowds = 0; crowds <= (chooser->items->task->options.goal != LSH_GOAL_PAIRS); crowds++)
	{
		double least = cells->ns[crowds] - cells->miss_ns[crowds];

		if (least >= chooser->plan.cost)
			continue;
		if (*homeless < 0)
			*homeless = homeless_ns(chooser, count);
		if (cells->ns[crowds] + *homeless < chooser->plan.cost)
		{
			chooser->plan = (LshJoinPlan){.method = LSH_METHOD_CELLS,
										  .cells = chooser->cells,
										  .finds_crowds = crowds,
										  .candidates = cells->pairs,
										  .cost = cells->ns[crowds] + *homeless};
			chooser->probing = chooser->cells->probing;
			chooser->count = count;
		}
		may_improve |= least + *homeless < chooser->plan.cost * (1 - MISS_SHARE);
	}
	return may_improve;
}

/* Collective: tries the first stages with one size of code. Returns how many are worth a longer
 * one. */
static int
try_size(Chooser *chooser, int size, int stages)
{
	LshProbing *probing = &chooser->cells->probing;
	LshCellCost sum = {0};
	int promising = 0;
	int cell = 0;

	probing->bits = probing->space->sizes[size].bits;
	probing->probes = probing->space->sizes[size].probes;
	if (lsh_blocks_unit(probing->bits) > lsh_quota(probing->task, LSH_QUOTA_WINDOW))
		return 0;
	if (probing->space->prepare != NULL)
		probing->space->prepare(probing);
	for (int stage = 0; stage < stages; stage++)
	{
		if (cell == chooser->survey.stage_ends[stage])
			continue;
		while (cell < chooser->survey.stage_ends[stage])
			add_cell_cost(chooser, cell++, &sum);
		if (try_stage(chooser, stage, &sum))
			promising = stage + 1;
	}
	return promising;
}

void
lsh_consider_cells(LshJoinPlan *plan, const LshItems *items, const LshSample *sample,
				   MemoryContext lasting)
{
	const LshSpace *space = choose_space(items->task);
	Chooser chooser = {items, sample, plan->cost, .plan.cost = plan->cost / ADVANTAGE};
	MemoryContext context;
	LshCells *cells;

	if (space == NULL || items->is_subset ||
		plan->pairs_cost < Max(PAIRS_NS_MIN, PAIRS_NS_EACH_MIN * (double) items->count))
		return;
	context = AllocSetContextCreate(lasting, "lsh cells", ALLOCSET_DEFAULT_SIZES);
	chooser.cells = cells = MemoryContextAllocZero(context, sizeof(LshCells));
	cells->probing = (LshProbing){items->task, space};
	chooser.survey = lsh_find_cells(cells, items, sample, plan->pairs_cost * SEARCH_SHARE, context);
	chooser.members = palloc(cells->count * sizeof(LshCellMembers));
	for (int cell = 0; cell < cells->count; cell++)
		chooser.members[cell] = lsh_cell_members(cells, &chooser.survey, cell);
	for (int stage = 0; stage < LSH_CELL_STAGES; stage++)
		chooser.homeless_ns[stage] = -1;
	for (int size = 0, stages = LSH_CELL_STAGES; size < LSH_CODE_SIZES && stages > 0; size++)
		stages = try_size(&chooser, size, stages);

	if (chooser.count == 0)
	{
		MemoryContextDelete(context);
		return;
	}
	if (plan->order != NULL)
		lsh_token_order_free(plan->order);
	cells->count = chooser.count;
	cells->probing = chooser.probing;
	*plan = chooser.plan;
}
