/* Reading the plan, and what follows from it. planner.c makes it. */
#include "postgres.h"

#include "distributed/plan.h"

/* The length of a code can depend on a task's memory, so that must be the same in all parts. */
#define TASK_MEMORY ((Size) 32 << 20)

LshTask
lsh_part_task(const LshPart *part, const LshValue *example)
{
	LshTask task = {.options = part->options,
					.threshold = part->options.threshold,
					.share = TASK_MEMORY / LSH_SHARES,
					.team = lsh_team_create(),
					.progress = lsh_progress_start()};
	LshMeasure measure = lsh_resolve_measure(example->kind, part->options.measure);

	lsh_check_threshold(example->kind, measure, task.threshold);
	task.options.measure = measure;
	task.options.totals = palloc0(sizeof(LshStats));
	task.scheme = (LshScheme){.shape = lsh_value_shape(example), .measure = measure};
	task.family = lsh_scheme_family(&task.scheme);
	task.native_measure =
		task.family->to_native != NULL ? lsh_kind(example->kind)->default_measure : measure;
	return task;
}

/* At recall 1, hashes can prune only signatures, whose test they are part of. */
bool
lsh_part_can_filter(const LshTask *task, LshFilterKind kind)
{
	bool bitmap = task->threshold > 0 && task->scheme.shape.kind == LSH_KIND_SET;
	bool hashes =
		task->threshold > 0 && (task->options.recall < 1 || task->family->distance_cap != NULL);
	bool grid = task->threshold > 0 && task->scheme.shape.kind == LSH_KIND_VECTOR &&
				task->scheme.shape.dimensions > 0 && task->options.measure == LSH_MEASURE_COSINE;

	switch (kind)
	{
		case LSH_FILTER_NONE:
			return !bitmap && !hashes && !grid;
		case LSH_FILTER_BITMAP:
			return bitmap;
		case LSH_FILTER_HASHES:
			return hashes;
		case LSH_FILTER_MIXED:
			return bitmap && hashes;
		case LSH_FILTER_GRID:
			return grid;
		default:
			return false;
	}
}

int
lsh_part_prefix_choices(const LshTask *task, int bands[LSH_BAND_CHOICES])
{
	int kind = task->scheme.shape.kind;

	bands[0] = 0;
	if (task->threshold <= 0)
		return 0;
	return kind == LSH_KIND_SET || kind == LSH_KIND_VECTOR ? 1 : lsh_band_choices(task, bands);
}

static void
receive_plan(LshAgreement *agreement)
{
	const LshPart *part = agreement->part;
	LshCursor cursor = lsh_messages_open(part, LSH_WORK_PLAN);
	const LshValue *example;
	const void *parcel;
	Size bytes;

	lsh_check_message(lsh_cursor_next(&cursor));
	parcel = lsh_cursor_parcel(&cursor, &bytes);
	lsh_check_message(bytes == offsetof(LshPartPlan, firsts) + (part->count + 1) * sizeof(uint32));
	agreement->plan = memcpy(palloc(bytes), parcel, bytes);
	lsh_check_message(agreement->plan->version == LSH_MESSAGE_VERSION &&
					  agreement->plan->firsts[0] == 0);
	for (int i = 0; i < part->count; i++)
		lsh_check_message(agreement->plan->firsts[i] <= agreement->plan->firsts[i + 1]);
	example = lsh_cursor_value(&cursor);
	if (example != NULL)
		agreement->example = memcpy(palloc(VARSIZE(example)), example, VARSIZE(example));
	lsh_cursor_close(&cursor);
}

static bool
method_is_valid(const LshPartPlan *plan, const LshTask *task)
{
	int bands[LSH_BAND_CHOICES];

	if (plan->method == LSH_METHOD_TABLES)
		return task->threshold > 0 && plan->k >= 1 && plan->k <= LSH_MAX_K && plan->l >= 1 &&
			   plan->l <= LSH_MAX_TABLES;
	for (int i = 0; plan->method == LSH_METHOD_PPJOIN && i < lsh_part_prefix_choices(task, bands);
		 i++)
		if (plan->bands == (uint32) bands[i])
			return true;
	return plan->method == LSH_METHOD_SCAN;
}

LshAgreement *
lsh_agreement_read(const LshPart *part)
{
	LshAgreement *agreement = palloc0(sizeof(LshAgreement));
	LshTask *task = &agreement->task;
	const LshPartPlan *plan;

	agreement->part = part;
	receive_plan(agreement);
	if (agreement->example == NULL)
		return agreement;

	plan = agreement->plan;
	*task = lsh_part_task(part, agreement->example);
	lsh_check_message(method_is_valid(plan, task) && plan->level < LSH_FILTER_LEVELS &&
					  (plan->filter == LSH_FILTER_NONE || lsh_part_can_filter(task, plan->filter)));
	agreement->filter = lsh_filter_open(task, plan->filter, (int) plan->level);
	agreement->entry_bytes = offsetof(LshEntry, code) + agreement->filter.bytes;
	lsh_check_message(!plan->is_folded || (plan->filter == LSH_FILTER_BITMAP && plan->level == 0));
	agreement->sent_bytes = agreement->entry_bytes - (plan->is_folded ? LSH_STEP_BYTES / 2 : 0);
	if (plan->method == LSH_METHOD_PPJOIN)
		agreement->rule = lsh_prefix_rule(task, true);
	return agreement;
}

int
lsh_home_of(const LshAgreement *agreement, uint32 row)
{
	const uint32 *firsts = agreement->plan->firsts;
	int count = agreement->part->count;
	int home = 0;

	lsh_check_message(row < firsts[count]);
	for (; count > 1; count -= count / 2)
		home += firsts[home + count / 2] <= row ? count / 2 : 0;
	return home;
}

uint32
lsh_place_of(const LshAgreement *agreement, uint32 row)
{
	const uint32 *first = agreement->plan->firsts + agreement->part->number;

	lsh_check_message(row >= first[0] && row < first[1]);
	return row - first[0];
}
