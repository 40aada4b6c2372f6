/* The stages of a join, in order: items, plan, buckets, candidates, matches. */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/engine/matches.h"
#include "join/engine/plan.h"
#include "join/engine/tables.h"
#include "util/counter_access.h"

/* The fixed buffers need about this much, whatever work_mem says. */
#define LEAST_MEMORY ((Size) 256 << 10)

/* A batch of a scan's candidates is long enough to pay for reading every value again. */
#define BATCH_MIN ((int64) 1 << 18)
#define BATCH_PER_ITEM 32

struct LshJoin
{
	MemoryContext context;
	LshTask task;
	LshItems *items;

	/* The shape is that of the first value that is not empty, or until then of the first value. */
	bool has_shape;
	bool shape_is_final;
	LshSide shape_side;
	LshEstimator *estimator;

	/* From the start on, if there is any row. */
	LshJoinPlan plan;
	LshFilter filter;
	LshCandidates *candidates;
	LshBuckets *buckets; /* NULL once they are drained */
	LshMatches *matches;
};

static const char *const method_names[] = {"scan", "tables", "allpairs", "ppjoin"};
static const char *const filter_names[] = {"none", "bitmap", "hashes", "hashes and bitmap"};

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
	task->threshold = options->threshold;
	task->progress = lsh_progress_start();
	lsh_check_recall(options->recall);
	if (options->kind != 0)
		check_options(&task->options, options->kind);
	join->items = lsh_items_create(task);
	MemoryContextSwitchTo(caller);
	return join;
}

/* An empty value compares with values of any dimensions. */
static void
check_shape(LshJoin *join, LshSide side, const LshValue *value, bool empty)
{
	LshScheme *scheme = &join->task.scheme;
	LshShape shape = lsh_value_shape(value);
	LshShape known = join->has_shape ? scheme->shape : shape;

	if (empty || !join->shape_is_final)
		known.dimensions = shape.dimensions;
	if (side < join->shape_side)
		lsh_check_shapes(&shape, &known);
	else
		lsh_check_shapes(&known, &shape);
	if (join->shape_is_final)
		return;

	check_options(&join->task.options, shape.kind);
	scheme->shape = shape;
	scheme->measure = join->task.options.measure;
	join->task.family = lsh_scheme_family(scheme);
	join->task.native_measure = join->task.family->to_native != NULL
									? lsh_kind(shape.kind)->default_measure
									: join->task.options.measure;
	join->has_shape = true;
	join->shape_is_final = !empty;
	join->shape_side = side;
}

void
lsh_join_add(LshJoin *join, LshSide side, const LshValue *value, uint64 group, const void *payload,
			 uint32 payload_bytes)
{
	LshTask *task = &join->task;
	uint32 size = lsh_value_size(value);

	Assert(task->report.method == NULL && (side == LSH_LEFT || task->options.two_sided));
	lsh_progress_tick(&task->progress, "rows read", task->report.rows, 0);
	check_shape(join, side, value, size == 0);
	if (size > 0 || task->options.threshold <= 0)
		lsh_items_add(join->items, side, value, size, group, payload, payload_bytes);
}

static void
make_plan(LshJoin *join)
{
	LshTask *task = &join->task;
	LshJoinVerify verify = task->options.verify;

	lsh_items_collapse(join->items);
	if (join->items->count > 0 && (verify == LSH_VERIFY_BAYES || verify == LSH_VERIFY_OPERATOR))
		join->estimator = lsh_estimator_create(task);
	if (join->estimator != NULL && verify == LSH_VERIFY_OPERATOR)
		task->threshold = Min(lsh_estimator_floor(join->estimator), task->options.threshold);
	join->plan = lsh_plan_join(join->items);
	task->expected_candidates = (int64) join->plan.candidates;
	task->report.method = method_names[join->plan.method];
	task->report.filter = filter_names[join->plan.filter];
	task->report.k = join->plan.k;
	task->report.l = join->plan.l;
	ereport(
		DEBUG1,
		(errmsg_internal(
			"similarity join of %u values: %s, k %d, l %d, filter %s %d, %.0f candidates, %.0f ms",
			join->items->count, task->report.method, join->plan.k, join->plan.l,
			task->report.filter, join->plan.level, join->plan.candidates, join->plan.cost / 1e6)));
}

static void
add_copies(LshJoin *join)
{
	LshItemReader reader = lsh_item_reader_open(join->items);

	for (uint32 number = 0; number < join->items->count; number++)
	{
		const LshItem *item = lsh_read_item(&reader, number);

		if (item->rows > 1)
			lsh_candidates_add(join->candidates, number, number);
	}
	lsh_item_reader_close(&reader);
}

static void
close_buckets(LshJoin *join)
{
	if (join->buckets != NULL)
		lsh_buckets_free(join->buckets);
	join->buckets = NULL;
}

static void
continue_scan(LshJoin *join)
{
	if (lsh_buckets_drain(join->buckets,
						  Max(BATCH_MIN, (int64) BATCH_PER_ITEM * join->items->count)))
		close_buckets(join);
}

static void
generate(LshJoin *join)
{
	const LshJoinPlan *plan = &join->plan;
	LshRestRule rule = plan->order == NULL
						   ? LSH_REST_IGNORED
						   : lsh_prefix_rule(&join->task, plan->method == LSH_METHOD_PPJOIN);

	join->filter = lsh_filter_open(&join->task, plan->filter, plan->level);
	join->buckets = lsh_buckets_create(join->items, &join->filter, rule, join->candidates);
	if (plan->method == LSH_METHOD_SCAN)
	{
		lsh_generate_scan(join->items, &join->filter, join->buckets);
		continue_scan(join);
		return;
	}
	if (plan->method == LSH_METHOD_TABLES)
	{
		LshScheme keys = lsh_key_scheme(&join->task, plan->k, plan->l);

		lsh_generate_tables(join->items, &keys, &join->filter, join->buckets);
	}
	else
	{
		lsh_generate_prefixes(join->items, plan->order, &join->filter, join->buckets);
		lsh_token_order_free(plan->order);
	}
	close_buckets(join);
}

void
lsh_join_start(LshJoin *join)
{
	MemoryContext caller = MemoryContextSwitchTo(join->context);
	LshTask *task = &join->task;

	make_plan(join);
	if (join->items->count > 0)
	{
		join->candidates = lsh_candidates_create(join->items);
		if (!task->options.two_sided && task->report.rows > task->report.values)
			add_copies(join);
		generate(join);
		if (task->options.verify == LSH_VERIFY_BAYES)
			lsh_estimator_fit(join->estimator, join->items, join->candidates);
		join->matches = lsh_matches_create(join->items, join->candidates, join->estimator,
										   join->plan.method == LSH_METHOD_PPJOIN);
	}
	MemoryContextSwitchTo(caller);
}

bool
lsh_join_next(LshJoin *join, LshPair *pair)
{
	MemoryContext caller;
	bool found;

	if (join->matches == NULL)
		return false;
	caller = MemoryContextSwitchTo(join->context);
	while (!(found = lsh_matches_next(join->matches, pair)) && join->buckets != NULL)
		continue_scan(join);
	MemoryContextSwitchTo(caller);
	return found;
}

void
lsh_join_skip(LshJoin *join)
{
	lsh_matches_skip(join->matches);
}

LshJoinReport
lsh_join_report(const LshJoin *join)
{
	return join->task.report;
}

void
lsh_join_end(LshJoin *join)
{
	close_buckets(join);
	if (join->candidates != NULL)
		lsh_candidates_free(join->candidates);
	lsh_items_free(join->items);
	MemoryContextDelete(join->context);
}
