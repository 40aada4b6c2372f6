/* The cells of each stage, with those before them, are costed with each size of code. */
#include "postgres.h"

#include <float.h>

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

/* The cheapest way to search the cells up to the end of one stage. */
typedef struct Choice
{
	double cost;
	LshProbing probing;
	bool finds_crowds;
	double pairs;
} Choice;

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

/* Improves the choices with the probing that `cells` has now. False if no longer code can. */
static bool
try_probing(LshCells *cells, const LshItems *items, const LshSample *sample,
			const LshSurvey *survey, const LshCellMembers *members, double rival, Choice *choices)
{
	int modes = items->task->options.goal != LSH_GOAL_PAIRS ? 2 : 1;
	double radius_ns =
		cells->probing.space->work_ns(items->task, items->total_size / items->count, 0);
	LshCellCost sum = {0};
	bool may_improve = false;
	int cell = 0;

	for (int stage = 0; stage < LSH_CELL_STAGES; stage++)
	{
		for (; cell < survey->stage_ends[stage]; cell++)
		{
			LshCellCost cost = lsh_cell_cost(cells, items, sample, survey, &members[cell]);

			for (int i = 0; i < survey->count; i++)
				for (int mode = 0; mode < modes && survey->homes[i] >= cell; mode++)
					cost.ns[mode] += survey->weights[i] * radius_ns;
			for (int mode = 0; mode < modes; mode++)
			{
				sum.ns[mode] += cost.ns[mode];
				sum.miss_ns[mode] += cost.miss_ns[mode];
			}
			sum.pairs += cost.pairs;
		}
		for (int mode = 0; mode < modes && cell > 0; mode++)
			if (sum.ns[mode] < choices[stage].cost)
				choices[stage] = (Choice){sum.ns[mode], cells->probing, mode, sum.pairs};
		for (int mode = 0; mode < modes; mode++)
			may_improve |= sum.ns[mode] - sum.miss_ns[mode] <
							   Min(rival, choices[stage].cost) * (1 - MISS_SHARE) &&
						   cell > 0;
	}
	return may_improve;
}

/* Collective: about what the items cost that have no home in the first `count` cells. */
static double
homeless_ns(const LshItems *items, const LshSample *sample, const LshSurvey *survey, int count,
			double rival)
{
	LshItems homeless = {.task = items->task,
						 .records = items->records,
						 .bases = items->bases,
						 .directory = items->directory,
						 .is_subset = true,
						 .least_size = items->least_size,
						 .greatest_size = items->greatest_size};
	double weights[2] = {0};
	double share_ns;

	for (int side = 0; side < 2; side++)
		homeless.samples[side] = palloc(survey->count * sizeof(LshItem));
	for (int i = 0; i < survey->count; i++)
	{
		const LshItem *item = lsh_sample_item(sample, survey->sampled[i]);

		if (survey->homes[i] < count)
			continue;
		homeless.samples[item->side][homeless.sample_count[item->side]++] = *item;
		homeless.total_size += survey->weights[i] * item->size;
		weights[item->side] += survey->weights[i];
	}
	for (int side = 0; side < 2; side++)
		homeless.count += homeless.side_count[side] = (uint32) rint(weights[side]);
	share_ns = rival * homeless.count / items->count;
	if (homeless.sample_count[LSH_LEFT] + homeless.sample_count[LSH_RIGHT] < HOMELESS_MIN)
		return share_ns;
	return Min(share_ns, lsh_hashing_plan_ns(&homeless));
}

void
lsh_consider_cells(LshJoinPlan *plan, const LshItems *items, const LshSample *sample,
				   MemoryContext lasting)
{
	const LshSpace *space = choose_space(items->task);
	double rival = plan->cost;
	double best = rival;
	Choice choices[LSH_CELL_STAGES];
	MemoryContext context;
	LshCellMembers *members;
	LshCells *cells;
	LshSurvey survey;

	if (space == NULL || items->is_subset ||
		plan->pairs_cost < Max(PAIRS_NS_MIN, PAIRS_NS_EACH_MIN * items->count))
		return;
	context = AllocSetContextCreate(lasting, "lsh cells", ALLOCSET_DEFAULT_SIZES);
	cells = MemoryContextAllocZero(context, sizeof(LshCells));
	cells->probing = (LshProbing){items->task, space};
	survey = lsh_find_cells(cells, items, sample, plan->pairs_cost * SEARCH_SHARE, context);
	members = palloc(cells->count * sizeof(LshCellMembers));
	for (int cell = 0; cell < cells->count; cell++)
		members[cell] = lsh_cell_members(cells, &survey, cell);

	for (int stage = 0; stage < LSH_CELL_STAGES; stage++)
		choices[stage].cost = DBL_MAX;
	for (int size = 0; size < LSH_CODE_SIZES; size++)
	{
		cells->probing.bits = space->sizes[size].bits;
		cells->probing.probes = space->sizes[size].probes;
		if (space->prepare != NULL)
			space->prepare(&cells->probing);
		if (!try_probing(cells, items, sample, &survey, members, best, choices))
			break;
	}

	for (int stage = 0; stage < LSH_CELL_STAGES; stage++)
	{
		const Choice *choice = &choices[stage];
		int count = survey.stage_ends[stage];
		double cost = choice->cost;

		if (cost >= best || (stage > 0 && count == survey.stage_ends[stage - 1]))
			continue;
		cost += homeless_ns(items, sample, &survey, count, rival);
		if (cost >= best)
			continue;
		if (plan->order != NULL)
			lsh_token_order_free(plan->order);
		best = cost;
		cells->count = count;
		cells->probing = choice->probing;
		*plan = (LshJoinPlan){.method = LSH_METHOD_CELLS,
							  .cells = cells,
							  .finds_crowds = choice->finds_crowds,
							  .candidates = choice->pairs,
							  .cost = cost};
	}
	if (plan->cells == NULL)
		MemoryContextDelete(context);
}
