/* The stages of a search, in order: plan, buckets, candidates, matches. */
#include "postgres.h"

#include "join/cell/fill.h"
#include "join/engine/search.h"
#include "join/engine/subset.h"
#include "join/generator/tables.h"

/* A batch of a scan's candidates is long enough to pay for reading every value again. */
#define BATCH_MIN ((int64) 1 << 18)
#define BATCH_PER_ITEM 32

/*
 * A team shares a scan by groups, unless an item has this many comparisons to make. Then groups are
 * large, and it costs little that every member sorts every entry.
 */
#define STRIPED_COMPARISONS 2000

static const char *const method_names[] = {"scan", "tables", "allpairs", "ppjoin", "scan"};
static const char *const filter_names[] = {"none",     "bitmap", "hashes", "hashes and bitmap",
										   "residual", "grid"};

/* Every member makes the same plan from the same sample. */
static LshJoinPlan
make_plan(const LshItems *items)
{
	LshTask *task = items->task;
	LshJoinPlan plan = lsh_plan_join(items);

	task->expected_candidates += (int64) plan.candidates;
	task->report.method = method_names[plan.method];
	task->report.filter = plan.cells != NULL ? "probes" : filter_names[plan.filter];
	task->report.k = plan.k;
	task->report.l = plan.l;
	if (plan.cells != NULL)
		task->report.cells = plan.cells->count;
	if (task->team->member == 0)
		elog(DEBUG1, "similarity join of %u values: %s, %.0f candidates, %.0f ms", items->count,
			 plan.cells != NULL ? psprintf("cells %d, %d probes of %d bits%s", plan.cells->count,
										   plan.cells->probing.probes, plan.cells->probing.bits,
										   plan.finds_crowds ? ", crowds" : "")
								: psprintf("%s, k %d, l %d, filter %s %d", task->report.method,
										   plan.k, plan.l, task->report.filter, plan.level),
			 plan.candidates, plan.cost / 1e6);
	return plan;
}

/* An item is paired with itself for the sake of its copies. */
static void
add_copies(LshSearch *search)
{
	const LshItems *items = search->items;
	LshItemReader reader = lsh_item_reader_open(items);

	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		CHECK_FOR_INTERRUPTS();
		if (lsh_read_item(&reader, number)->rows > 1)
			lsh_candidates_add(search->candidates, number, number);
	}
	lsh_item_reader_close(&reader);
}

/* Finds the next batch of a scan's candidates. */
static void
continue_scan(LshSearch *search)
{
	int64 enough = Max(BATCH_MIN, (int64) BATCH_PER_ITEM * search->items->count);

	while (search->scanning != NULL && lsh_buckets_drain(search->buckets, search->scanning, enough))
		search->scanning = lsh_exchange_claim(search->scan);
	lsh_candidates_seal(search->candidates);
}

static void
start_scan(LshSearch *search, bool striped)
{
	LshTask *task = search->task;
	LshTeam *team = striped ? lsh_team_create() : task->team;

	search->scan =
		lsh_exchange_create(team, LSH_PARTITIONS_EACH * team->size, search->format.bytes,
							lsh_quota(task, LSH_QUOTA_ENTRIES), &task->report.spilled_bytes);
	if (search->format.cells != NULL)
		lsh_generate_cells(&search->format, striped, search->scan);
	else
		lsh_generate_scan(&search->format, striped, search->scan);
	lsh_exchange_seal(search->scan);
	search->scanning = lsh_exchange_claim(search->scan);
	continue_scan(search);
}

static void
close_buckets(LshSearch *search)
{
	if (search->buckets != NULL)
		lsh_buckets_free(search->buckets);
	if (search->scan != NULL)
		lsh_exchange_free(search->scan);
	search->buckets = NULL;
	search->scan = NULL;
}

static void
generate(LshSearch *search, const LshJoinPlan *plan)
{
	LshTask *task = search->task;
	bool is_scan = plan->method == LSH_METHOD_SCAN || plan->method == LSH_METHOD_CELLS;
	bool striped = is_scan && task->team->size > 1 && !plan->finds_crowds &&
				   plan->candidates > (double) STRIPED_COMPARISONS * search->format.items->count;

	/* A scan finds no pair twice, so each member can test the candidates that it finds. */
	search->candidates =
		lsh_candidates_create(search->items, is_scan ? lsh_team_create() : task->team);
	search->buckets = lsh_buckets_create(&search->format, search->candidates,
										 plan->finds_crowds ? search->crowds : NULL,
										 striped   ? LSH_BUCKETS_STRIPED
										 : is_scan ? LSH_BUCKETS_SCAN
												   : LSH_BUCKETS_MANY);
	if (task->options.goal == LSH_GOAL_PAIRS && !task->options.two_sided &&
		search->items->copies->bytes > 0 && search->next == NULL)
		add_copies(search);
	if (is_scan)
	{
		start_scan(search, striped);
		return;
	}
	if (plan->method == LSH_METHOD_TABLES)
		lsh_generate_tables(&search->format, plan->k, plan->l, search->buckets);
	else
	{
		lsh_generate_prefixes(&search->format, plan->order, search->buckets);
		lsh_token_order_free(plan->order);
	}
	close_buckets(search);
	lsh_candidates_seal(search->candidates);
}

static LshSearch *
create_part(LshItems *items, LshJoinPlan plan)
{
	LshSearch *part = palloc0(sizeof(LshSearch));

	part->items = items;
	part->task = items->task;
	part->plan = plan;
	return part;
}

/* Collective. */
static void
start_part(LshSearch *part, LshEstimator *estimator)
{
	const LshJoinPlan *plan = &part->plan;
	LshTask *task = part->task;

	if (plan->method != LSH_METHOD_CELLS)
	{
		part->filter = lsh_filter_open(task, plan->filter, plan->level);
		part->format = lsh_entry_format(part->subset != NULL ? part->subset : part->items,
										&part->filter, plan->rule);
	}
	if (task->options.goal != LSH_GOAL_PAIRS)
		part->crowds = lsh_crowds_create(&part->format);
	generate(part, plan);
	if (task->options.verify == LSH_VERIFY_BAYES)
		lsh_estimator_fit(estimator, part->items, part->candidates);
	part->matches = lsh_matches_create(part->items, part->candidates, estimator,
									   plan->method == LSH_METHOD_PPJOIN);
}

/* Collective: fills the cells of a part. Returns the first part, which is it or one before it. */
static LshSearch *
fill_cells(LshSearch *cells)
{
	LshItems *homeless;
	LshSearch *first;

	cells->format = lsh_cell_format(cells->items, cells->plan.cells);
	homeless = lsh_fill_cells(&cells->format);
	if (homeless->count == 0)
	{
		cells->subset = homeless;
		return cells;
	}
	first = create_part(cells->items, make_plan(homeless));
	first->subset = homeless;
	first->next = cells;
	return first;
}

LshSearch *
lsh_search_start(LshItems *items)
{
	LshTask *task = items->task;
	LshJoinVerify verify = task->options.verify;
	LshEstimator *estimator = NULL;
	LshSearch *search;

	if (verify == LSH_VERIFY_BAYES || verify == LSH_VERIFY_OPERATOR)
		estimator = lsh_estimator_create(task);
	if (verify == LSH_VERIFY_OPERATOR)
		task->threshold = Min(lsh_estimator_floor(estimator), task->options.threshold);
	search = create_part(items, make_plan(items));
	if (search->plan.method == LSH_METHOD_CELLS)
		search = fill_cells(search);
	start_part(search, estimator);
	return search;
}

/* Collective, unless the team is of one. */
static void
end_matches(LshSearch *part)
{
	close_buckets(part);
	if (part->candidates == NULL)
		return;
	lsh_matches_release(part->matches);
	lsh_candidates_free(part->candidates);
	part->candidates = NULL;
}

const LshMatch *
lsh_search_next(LshSearch *search)
{
	for (LshSearch *part = search; part != NULL; part = part->next)
	{
		const LshMatch *match;

		if (part->matches == NULL)
			start_part(part, NULL);
		if (part->candidates == NULL)
			continue;
		while ((match = lsh_matches_next(part->matches)) == NULL && part->scanning != NULL)
			continue_scan(part);
		if (match != NULL)
			return match;
		end_matches(part);
		if (part->crowds != NULL)
			lsh_crowds_share(part->crowds);
	}
	return NULL;
}

void
lsh_search_end(LshSearch *search)
{
	lsh_team_wait(search->task->team);
	while (search != NULL)
	{
		LshSearch *next = search->next;

		end_matches(search);
		if (search->matches != NULL)
			lsh_matches_free(search->matches);
		if (search->crowds != NULL)
			lsh_crowds_free(search->crowds);
		if (search->plan.cells != NULL)
			lsh_records_free(search->plan.cells);
		if (search->subset != NULL)
			lsh_subset_free(search->subset);
		pfree(search);
		search = next;
	}
}
