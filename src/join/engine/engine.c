/* A join's life: rows are added, a team finds the results, and the leader returns them. */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/memutils.h"

#include "join/goal/goal.h"
#include "join/goal/row_pairs.h"
#include "types/tokenizer.h"
#include "util/counter_access.h"

/* The fixed buffers need about this much, whatever work_mem says. */
#define LEAST_MEMORY ((Size) 256 << 10)

/* What the values so far have in common. */
typedef struct Seen
{
	/* The shape is that of the first value that is not empty, or until then of the first value. */
	bool has_shape;
	bool shape_is_final;
	LshSide shape_side;
	LshShape shape;
	LshTokenizer tokenizer;
} Seen;

struct LshJoin
{
	MemoryContext context;
	LshTask task;
	Seen seen;
	LshRows rows;
	bool shares_rows;        /* they are read from the files of all who added any */
	List *parts;             /* the LshRowsPart of each worker that added rows */
	dsm_segment *host_files; /* in such a worker */

	/* From the start on. */
	LshItems *items;
	LshSearch *search; /* if pairs come from it, and not from the task's output */
	LshStoreReader output;
	uint64 output_offset;
	LshRowPairs pairs;
	LshSorter *assignments;
};

/* These three go from one process to another, where the pointers in options mean nothing. */
typedef struct Invitation
{
	LshJoinOptions options;
	dsm_handle files;
} Invitation;

typedef struct AddedRows
{
	Seen seen;
	LshRowsPart part;
	int64 count;
	int64 spilled_bytes;
} AddedRows;

typedef struct Orders
{
	LshJoinOptions options;
	Seen seen;
	int part_count;
	LshRowsPart parts[FLEXIBLE_ARRAY_MEMBER]; /* with a condition, its two strings follow */
} Orders;

PGDLLEXPORT void lsh_join_worker(LshTeam *team, const void *argument);

static void
check_options(LshJoinOptions *options, int kind)
{
	options->measure = lsh_resolve_measure(kind, options->measure);
	lsh_check_threshold(kind, options->measure, options->threshold);
	if (options->generator == LSH_GENERATOR_PPJOIN && kind != LSH_KIND_SET)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("generator \"ppjoin\" cannot pair %s", lsh_kind(kind)->name),
						errhint("It needs sets. Use 'auto'.")));
	if (options->generator == LSH_GENERATOR_ALLPAIRS && kind != LSH_KIND_SET &&
		kind != LSH_KIND_VECTOR)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("generator \"allpairs\" cannot pair %s", lsh_kind(kind)->name),
						errhint("It needs sets or vectors. Use 'auto'.")));
}

LshJoin *
lsh_join_create(const LshJoinOptions *options)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh join", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LshJoin *join = palloc0(sizeof(LshJoin));
	LshTask *task = &join->task;

	join->context = context;
	task->options = *options;
	task->options.memory =
		Max(options->memory > 0 ? options->memory : get_hash_memory_limit(), LEAST_MEMORY);
	task->share = task->options.memory / LSH_SHARES;
	if (options->totals == NULL)
		task->options.totals = lsh_counters_for_plan(NIL);

	/* A prior is fitted to a sample of candidates, which would vary with the number of workers. */
	if (options->verify == LSH_VERIFY_BAYES ||
		(options->condition != NULL && options->worker_setup == NULL))
		task->options.parallel = false;
	task->threshold = options->threshold;
	task->team = lsh_team_create();
	task->progress = lsh_progress_start();
	lsh_check_recall(options->recall);
	if (options->kind != 0)
		check_options(&task->options, options->kind);
	join->rows = lsh_rows_create(task);
	MemoryContextSwitchTo(caller);
	return join;
}

/* An empty value compares with values of any dimensions. */
static void
check_shape(LshJoin *join, LshSide side, LshShape shape, bool empty)
{
	LshTask *task = &join->task;
	Seen *seen = &join->seen;
	LshShape known = seen->has_shape ? seen->shape : shape;

	if (empty || !seen->shape_is_final)
		known.dimensions = shape.dimensions;
	if (side < seen->shape_side)
		lsh_check_shapes(&shape, &known);
	else
		lsh_check_shapes(&known, &shape);
	if (seen->shape_is_final)
		return;

	check_options(&task->options, shape.kind);
	task->scheme.shape = shape;
	task->scheme.measure = task->options.measure;
	task->family = lsh_scheme_family(&task->scheme);
	task->native_measure = task->family->to_native != NULL ? lsh_kind(shape.kind)->default_measure
														   : task->options.measure;
	*seen = (Seen){true, !empty, side, shape, seen->tokenizer};
}

/* Checks what another process has seen, as if this one had. */
static void
check_seen(LshJoin *join, const Seen *other)
{
	if (other->has_shape)
		check_shape(join, other->shape_side, other->shape, !other->shape_is_final);
	lsh_check_next_tokenizer(&join->seen.tokenizer, other->tokenizer);
}

void
lsh_join_add(LshJoin *join, LshSide side, const LshValue *value, uint64 group, const void *payload,
			 uint32 payload_bytes)
{
	LshTask *task = &join->task;
	bool is_empty = value != NULL && lsh_value_size(value) == 0;
	bool can_match = value != NULL && (!is_empty || task->options.threshold <= 0);

	Assert(join->items == NULL && (side == LSH_LEFT || task->options.two_sided));
	lsh_progress_tick(&task->progress, "rows read", task->report.rows, 0);
	if (value != NULL)
	{
		check_shape(join, side, lsh_value_shape(value), is_empty);
		lsh_check_next_tokenizer(&join->seen.tokenizer, lsh_value_tokenizer(value));
	}
	task->report.rows += can_match;
	if (can_match || lsh_task_is_clustering(task))
		lsh_rows_add(&join->rows, side, can_match ? value : NULL, value == NULL, group, payload,
					 payload_bytes);
}

void
lsh_join_add_spanning(LshJoin *join, LshSide side, const LshValue *value, uint64 group,
					  const void *payload, uint32 payload_bytes, LshSpan span)
{
	join->rows.span = span;
	lsh_join_add(join, side, value, group, payload, payload_bytes);
}

static void
share_rows(LshJoin *join)
{
	join->shares_rows = true;
	lsh_store_expect_export(join->rows.records);
	lsh_store_expect_export(join->rows.headers);
}

bytea *
lsh_join_invite(LshJoin *join)
{
	Invitation invitation = {.options = join->task.options, .files = DSM_HANDLE_INVALID};

	if (join->task.options.parallel)
		invitation.files = lsh_team_files(join->task.team);
	if (invitation.files == DSM_HANDLE_INVALID)
		return NULL;
	share_rows(join);
	return lsh_to_bytea(&invitation, sizeof(invitation));
}

/* A worker's counters reach the caller's totals through the leader. */
static LshJoin *
create_in_worker(LshJoinOptions options)
{
	options.totals = palloc0(sizeof(LshStats));
	return lsh_join_create(&options);
}

LshJoin *
lsh_join_accept(const bytea *invitation)
{
	Invitation given;
	LshJoin *join;

	memcpy(&given, VARDATA_ANY(invitation), sizeof(given));
	join = create_in_worker(given.options);
	join->host_files = lsh_team_files_attach(given.files);
	share_rows(join);
	return join;
}

bytea *
lsh_join_hand_over(LshJoin *join)
{
	AddedRows added = {join->seen, lsh_rows_export(&join->rows), join->task.report.rows};

	added.spilled_bytes = join->task.report.spilled_bytes;
	lsh_rows_release(&join->rows, lsh_store_leave);
	lsh_team_files_detach(join->host_files);
	MemoryContextDelete(join->context);
	return lsh_to_bytea(&added, sizeof(added));
}

void
lsh_join_take_over(LshJoin *join, const bytea *rows)
{
	MemoryContext caller = MemoryContextSwitchTo(join->context);
	AddedRows *added = memcpy(palloc(sizeof(AddedRows)), VARDATA_ANY(rows), sizeof(AddedRows));

	check_seen(join, &added->seen);
	join->parts = lappend(join->parts, &added->part);
	join->task.report.rows += added->count;
	join->task.report.spilled_bytes += added->spilled_bytes;
	MemoryContextSwitchTo(caller);
}

static void
store_pairs(LshSearch *search)
{
	const LshMatch *match;

	while ((match = lsh_search_next(search)) != NULL)
	{
		LshRowMatch rows = lsh_row_match(match);

		lsh_row_match_write(search->task->output, &rows);
	}
}

/* Collective: adds the workers' counters to the leader's. */
static void
pool_reports(LshTask *task)
{
	LshJoinReport *reports = lsh_team_gather(task->team, &task->report, sizeof(LshJoinReport));

	for (int member = 1; member < task->team->size; member++)
	{
		lsh_task_count(task, reports[member].counters);
		task->report.spilled_bytes += reports[member].spilled_bytes;
	}
}

/* What every member of the team does. */
static void
find_results(LshTeam *team, void *argument)
{
	static void (*const goals[])(LshSearch *) = {[LSH_GOAL_PAIRS] = store_pairs,
												 [LSH_GOAL_EXISTS] = lsh_answer_exists,
												 [LSH_GOAL_CENTER] = lsh_link_centers,
												 [LSH_GOAL_CONNECTED] = lsh_link_connected};
	LshJoin *join = argument;
	LshTask *task = &join->task;

	task->output = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_MEMBERS));
	join->items = lsh_items_create(&join->rows);
	if (join->items->count > 0)
	{
		join->search = lsh_search_start(join->items);
		if (task->options.goal == LSH_GOAL_PAIRS && team->size == 1)
			return;
		goals[task->options.goal](join->search);
		lsh_search_end(join->search);
		join->search = NULL;
		if (lsh_task_is_clustering(task))
			lsh_assign_rows(join->items);
	}
	lsh_store_share(task->output, team);
	pool_reports(task);
	lsh_items_free(join->items);
}

void
lsh_join_worker(LshTeam *team, const void *argument)
{
	const Orders *orders = argument;
	LshJoinOptions options = orders->options;
	LshJoin *join;

	if (options.condition != NULL)
	{
		const char *setup = (const char *) (orders->parts + orders->part_count);

		((LshWorkerSetup) lsh_exported_function(setup))(setup + strlen(setup) + 1, &options);
	}
	join = create_in_worker(options);
	MemoryContextSwitchTo(join->context);
	join->task.team = team;
	check_seen(join, &orders->seen);
	lsh_rows_import(&join->rows, orders->parts, orders->part_count);
	find_results(team, join);
	lsh_store_leave(join->items->copies);
	lsh_store_leave(join->task.output);
}

static int
choose_workers(const LshJoin *join)
{
	uint64 bytes = join->rows.records->bytes + join->rows.headers->bytes;
	ListCell *cell;

	foreach (cell, join->parts)
	{
		const LshRowsPart *part = lfirst(cell);

		bytes += part->records.bytes + part->headers.bytes;
	}
	return join->task.options.parallel ? lsh_team_workers_for(bytes) : 0;
}

static void
run_team(LshJoin *join, int workers)
{
	const LshJoinOptions *options = &join->task.options;
	Orders start = {*options, join->seen, list_length(join->parts) + 1};
	LshRowsPart own = lsh_rows_export(&join->rows);
	StringInfoData orders;
	ListCell *cell;

	initStringInfo(&orders);
	appendBinaryStringInfo(&orders, (const char *) &start, offsetof(Orders, parts));
	appendBinaryStringInfo(&orders, (const char *) &own, sizeof(own));
	foreach (cell, join->parts)
		appendBinaryStringInfo(&orders, lfirst(cell), sizeof(LshRowsPart));
	if (options->condition != NULL)
	{
		appendBinaryStringInfo(&orders, options->worker_setup,
							   (int) strlen(options->worker_setup) + 1);
		appendStringInfoString(&orders, options->worker_argument);
	}
	lsh_rows_import(&join->rows, ((Orders *) orders.data)->parts, start.part_count);
	join->task.report.workers = lsh_team_run(join->task.team, workers, "lsh_join_worker",
											 orders.data, orders.len + 1, find_results, join);
}

static void
sort_assignments(LshJoin *join)
{
	LshTask *task = &join->task;

	join->assignments =
		lsh_sorter_create(sizeof(uint64) + sizeof(LshAssignment),
						  lsh_quota(task, LSH_QUOTA_ENTRIES), &task->report.spilled_bytes);
	for (uint64 offset = 0; offset < task->output->bytes; offset += sizeof(LshAssignment))
	{
		const LshAssignment *assignment =
			lsh_store_read(&join->output, offset, sizeof(LshAssignment));
		uint64 *key = lsh_sorter_add(join->assignments, lsh_signed_key(assignment->row));

		CHECK_FOR_INTERRUPTS();
		memcpy(key + 1, assignment, sizeof(LshAssignment));
	}
}

void
lsh_join_start(LshJoin *join)
{
	MemoryContext caller = MemoryContextSwitchTo(join->context);
	LshTask *task = &join->task;
	int workers = choose_workers(join);

	if (workers > 0 || join->shares_rows)
		run_team(join, workers);
	else
	{
		lsh_rows_seal(&join->rows);
		find_results(task->team, join);
	}
	if (task->report.workers > 0)
		elog(DEBUG1, "similarity join used %d parallel workers", task->report.workers);
	join->output = lsh_store_reader_open(task->output, lsh_io_bytes(task->options.memory));
	lsh_row_pairs_init(&join->pairs, task, join->items->copies);
	if (lsh_task_is_clustering(task))
		sort_assignments(join);
	MemoryContextSwitchTo(caller);
}

/* Sets join->pairs.match. False at the end. */
static bool
next_match(LshJoin *join)
{
	MemoryContext caller;
	const LshMatch *match;

	if (join->search == NULL)
	{
		if (join->output_offset == join->task.output->bytes)
			return false;
		join->pairs.match = lsh_row_match_read(&join->output, &join->output_offset);
		return true;
	}
	caller = MemoryContextSwitchTo(join->context);
	match = lsh_search_next(join->search);
	MemoryContextSwitchTo(caller);
	if (match != NULL)
		join->pairs.match = lsh_row_match(match);
	return match != NULL;
}

bool
lsh_join_next(LshJoin *join, LshPair *pair)
{
	LshTask *task = &join->task;

	lsh_progress_tick(&task->progress, "pairs returned", task->report.counters.returned, 0);
	if (!lsh_row_pairs_next(&join->pairs, pair))
	{
		if (!next_match(join))
			return false;
		*pair = lsh_row_pairs_first(&join->pairs);
	}
	lsh_task_count(task, (LshStats){.returned = 1});
	return true;
}

const LshAssignment *
lsh_join_next_assignment(LshJoin *join)
{
	const uint64 *key = lsh_sorter_next(join->assignments);

	CHECK_FOR_INTERRUPTS();
	return key != NULL ? (const LshAssignment *) (key + 1) : NULL;
}

LshJoinReport
lsh_join_report(const LshJoin *join)
{
	return join->task.report;
}

void
lsh_join_end(LshJoin *join)
{
	if (join->search != NULL)
	{
		lsh_search_end(join->search);
		lsh_items_free(join->items);
	}
	if (join->items != NULL)
	{
		lsh_store_free(join->items->copies);
		lsh_store_free(join->task.output);
	}
	else
		lsh_rows_release(&join->rows, lsh_store_free);
	if (join->assignments != NULL)
		lsh_sorter_free(join->assignments);
	lsh_team_free(join->task.team);
	MemoryContextDelete(join->context);
}
