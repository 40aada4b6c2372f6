/*
 * The second step: the first part chooses buckets and codes, and tells all parts. It measures on a
 * sample as the engine's planner does, but its costs differ: here every entry crosses the network,
 * and so does a value for every candidate. They are rough nanoseconds, and decide only the speed.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "distributed/plan.h"
#include "distributed/steps.h"
#include "join/generator/sample.h"
#include "join/generator/keys.h"
#include "sketch/hash/minhash.h"

#define BYTE_NS 8.0      /* sent, stored and read */
#define ENTRY_NS 100.0   /* sorted, and taken into a bucket */
#define SCAN_NS 1.0      /* a head */
#define STEP_NS 0.2      /* a step of a code in columns */
#define HIT_NS 20.0      /* a closer look at two entries */
#define CANDIDATE_NS 150 /* sent and sorted */
#define ROW_NS 3000.0    /* a row sent, besides the bytes of its value */
#define TEST_NS 500.0    /* an exact test, of values that may have spilled */
#define RANK_TOKEN_NS 20.0

/* Half a step of bitmap prunes about as well as a whole one, if matches differ in so few tokens. */
#define FOLDED_DIFFERENCE_MAX 16

typedef struct Planner
{
	const LshPart *part;
	LshTask task;
	LshItems *items; /* the costed rows of the sample, which stand for all rows */
	LshSample *sample;
	bool usable[LSH_FILTER_KINDS];
	LshFilter filters[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
	double value_bytes; /* their mean */
	LshTally all_pairs;
	LshPartPlan *best;
	const bytea *best_order;
	double best_ns;
} Planner;

/* The work of one way to make buckets. */
typedef struct Generation
{
	LshJoinMethod method;
	int k;
	int l;
	double setup_ns;
	double entries;
	LshTally meetings; /* of two entries in a bucket */
	LshTally pairs;    /* that meet at least once */
	int bands;
	const bytea *order; /* of tokens; NULL unless it takes prefixes */
} Generation;

static double
hashing_ns(const Planner *planner, int hashes)
{
	const LshTask *task = &planner->task;
	const LshItems *items = planner->items;

	return task->family->encode_ns(&task->scheme, items->total_size / items->count, hashes) *
		   items->count;
}

/* The most tokens in which two matching sets of the mean size differ. */
static int64
usual_difference(const Planner *planner)
{
	uint32 size = (uint32) (planner->items->total_size / planner->items->count);

	return lsh_task_difference(&planner->task, (LshSizes){size, size});
}

/* The bitmaps of strangers differ in at most half of their bits, which a match may then do too. */
static bool
is_saturated(const Planner *planner, LshFilterKind kind, int level)
{
	return kind == LSH_FILTER_BITMAP &&
		   usual_difference(planner) > (LSH_STEP_BYTES * BITS_PER_BYTE << level) / 3;
}

/*
 * A sample sees few of the pairs that share a bucket. So each row is also taken to meet one that is
 * drawn at random, which tells against a code that cannot tell strangers apart. Among small groups
 * it may see no pair at all.
 */
static double
candidates_of(const Planner *planner, const Generation *generation, LshFilterKind kind, int level)
{
	const LshTally *all = &planner->all_pairs;
	double passing = all->kept[kind][level].pairs / Max(all->kept[LSH_FILTER_NONE][0].pairs, 1);

	return generation->pairs.kept[kind][level].pairs +
		   planner->items->count * (is_saturated(planner, kind, level) ? 1 : passing);
}

static bool
can_fold(const Planner *planner, LshFilterKind kind, int level)
{
	return kind == LSH_FILTER_BITMAP && level == 0 &&
		   planner->task.options.measure != LSH_MEASURE_CONTAINMENT &&
		   usual_difference(planner) <= FOLDED_DIFFERENCE_MAX;
}

/*
 * For pairs, a row goes at most once to a part. For clusters, both rows of a candidate go, and are
 * joined again; and if candidates chain all rows together, the other parts wait for the one.
 */
static double
rows_sent(const Planner *planner, double candidates)
{
	double most = (double) planner->items->count * planner->part->count;

	if (planner->task.options.goal == LSH_GOAL_PAIRS)
		return Min(candidates, most / 2);
	return 2 * Min(2 * candidates, most);
}

static double
plan_ns(const Planner *planner, const Generation *generation, LshFilterKind kind, int level)
{
	const LshFilter *filter = &planner->filters[kind][level];
	const LshTally *meetings = &generation->meetings;
	double compared = meetings->kept[LSH_FILTER_NONE][0].pairs;
	double candidates = candidates_of(planner, generation, kind, level);
	int code_bytes = filter->bytes / (can_fold(planner, kind, level) ? 2 : 1);
	double cost = generation->setup_ns;

	if (filter->pruner != NULL)
		cost += hashing_ns(planner, filter->scheme.hashes);
	cost += generation->entries *
			(ENTRY_NS + (double) (offsetof(LshEntry, code) + code_bytes) * BYTE_NS);
	if (filter->in_columns)
		cost += STEP_NS * Min(compared + meetings->head_hits[kind],
							  compared * filter->bytes / LSH_STEP_BYTES);
	else
		cost += compared * SCAN_NS + meetings->head_hits[kind] * HIT_NS;
	cost += meetings->kept[kind][level].pairs * CANDIDATE_NS + candidates * TEST_NS;
	return cost + rows_sent(planner, candidates) * (ROW_NS + planner->value_bytes * BYTE_NS);
}

static void
consider(Planner *planner, const Generation *generation)
{
	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
		for (int level = 0; level < (kind == LSH_FILTER_NONE ? 1 : LSH_FILTER_LEVELS); level++)
		{
			double cost =
				planner->usable[kind] ? plan_ns(planner, generation, kind, level) : DBL_MAX;

			if (cost >= planner->best_ns)
				continue;
			planner->best_ns = cost;
			planner->best->method = generation->method;
			planner->best->k = generation->k;
			planner->best->l = generation->l;
			planner->best->bands = generation->bands;
			planner->best_order = generation->order;
			planner->best->filter = kind;
			planner->best->level = level;
			planner->best->is_folded = can_fold(planner, kind, level);
		}
}

/*
 * The least native similarity of a match of any sizes. Jaccard has it at equal sizes, cosine at the
 * most unequal that can match, and containment has none.
 */
static double
least_native(const LshTask *task)
{
	const LshScheme *scheme = &task->scheme;
	double small = task->threshold * task->threshold * (1 + LSH_ROUNDING_MARGIN / 2);

	if (scheme->measure == LSH_MEASURE_CONTAINMENT)
		return 0;
	return Min(lsh_native_threshold(scheme, scheme->measure, task->threshold, 1, 1),
			   lsh_native_threshold(scheme, scheme->measure, task->threshold, small, 1));
}

/* A pair with m of h equal hashes shares a key of k with chance C(m, k) / C(h, k). */
static void
consider_tables(Planner *planner, const LshTally *by_matches, int hashes)
{
	/* As in the pruner, rounding may set the hashes of parallel vectors slightly apart. */
	double native = Min(least_native(&planner->task), 1 - 1e-6);
	double chances[LSH_SAMPLE_HASHES + 1];

	for (int matches = 0; matches <= hashes; matches++)
		chances[matches] = 1;
	for (int k = 1; native > 0 && k <= Min(LSH_MAX_K, hashes); k++)
	{
		int l = lsh_tables_for(&planner->task, k, Min(LSH_MAX_TABLES, LSH_MAX_HASHES / k), native);
		Generation tables = {LSH_METHOD_TABLES, k, l, hashing_ns(planner, k * l),
							 (double) planner->items->count * l};

		if (l == 0)
			break;
		for (int matches = k; matches <= hashes; matches++)
		{
			chances[matches] *= (double) (matches - k + 1) / (hashes - k + 1);
			lsh_tally_add(&tables.meetings, &by_matches[matches], l * chances[matches]);
			lsh_tally_add(&tables.pairs, &by_matches[matches], 1 - pow(1 - chances[matches], l));
		}
		consider(planner, &tables);
	}
}

/* The sampled rows of one role, as the engine's items. */
static LshItems *
receive_sample(Planner *planner, const LshValue *example, bool is_counted)
{
	LshCursor cursor = lsh_messages_open(planner->part, LSH_WORK_SAMPLE);
	LshRows rows = lsh_rows_create(&planner->task);

	while (lsh_cursor_next(&cursor))
	{
		Size bytes;
		const LshSampleRole *role = lsh_cursor_parcel(&cursor, &bytes);
		LshSourceRow row;

		lsh_check_message(bytes == sizeof(LshSampleRole) &&
						  role->side <= planner->task.options.two_sided);
		if ((role->is_counted != 0) != is_counted)
			continue;
		row = lsh_cursor_row(&cursor, true);
		lsh_check_message(lsh_can_match(planner->part, row.value));
		lsh_check_comparable(example, row.value);
		lsh_rows_add(&rows, role->side, row.value, false, row.group_key, &cursor.read,
					 sizeof(cursor.read));
	}
	lsh_cursor_close(&cursor);
	lsh_rows_seal(&rows);
	return lsh_items_create(&rows);
}

/*
 * The order of tokens comes from other rows than are costed, or a token that two of those share
 * would seem common, and be in neither's prefix.
 */
static void
consider_prefixes(Planner *planner, const LshValue *example, int bands)
{
	const LshItems *items = planner->items;
	LshItems *counted = receive_sample(planner, example, true);
	double tokens = bands > 0 ? (double) bands * items->count : items->total_size;
	Generation prefixes = {LSH_METHOD_PPJOIN, .setup_ns = tokens * RANK_TOKEN_NS, .bands = bands};

	prefixes.order = lsh_token_order_export(bands > 0 ? lsh_band_order_create(counted, bands)
													  : lsh_token_order_create(counted));
	lsh_items_free(counted);
	lsh_store_free(counted->copies);
	if (lsh_sample_prefixes(planner->sample, lsh_token_order_import(items, bands, prefixes.order),
							lsh_prefix_rule(&planner->task, true), &prefixes.meetings,
							&prefixes.pairs, &prefixes.entries))
		consider(planner, &prefixes);
}

/* Makes the sample's items stand for all rows. */
static void
scale_up(LshItems *items, const LshPart *part)
{
	double mean_size = items->total_size / items->count;

	for (int side = 0; side < 2; side++)
		items->side_count[side] = Max(part->side_rows[side], items->side_count[side]);
	items->count = Max(part->side_rows[LSH_LEFT] + part->side_rows[LSH_RIGHT], items->count);
	items->total_size = mean_size * items->count;
	items->least_size = 1;
}

static void
consider_all(Planner *planner, const LshValue *example)
{
	LshTask *task = &planner->task;
	LshScheme keys = lsh_key_scheme(task, 1, LSH_SAMPLE_HASHES);
	bool tables = task->options.recall < 1 && !keys.dependent;
	Generation scan = {LSH_METHOD_SCAN};
	const LshPairTallies *tallies;
	int bands[LSH_BAND_CHOICES];

	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
	{
		planner->usable[kind] = lsh_part_can_filter(task, kind);
		for (int level = 0; planner->usable[kind] && level < LSH_FILTER_LEVELS; level++)
			planner->filters[kind][level] = lsh_filter_open(task, kind, level);
	}
	scale_up(planner->items, planner->part);
	planner->sample = lsh_sample_create(planner->items, planner->usable, tables ? &keys : NULL);
	planner->value_bytes = lsh_sample_value_bytes(planner->sample);
	tallies = lsh_sample_pairs(planner->sample);
	for (int matches = 0; matches <= LSH_SAMPLE_HASHES; matches++)
		lsh_tally_add(&planner->all_pairs, &tallies->by_matches[matches], 1);

	scan.entries = planner->items->count;
	scan.meetings = scan.pairs = planner->all_pairs;
	consider(planner, &scan);
	if (tables)
		consider_tables(planner, tallies->by_matches, keys.l);
	for (int i = 0; i < lsh_part_prefix_choices(task, bands); i++)
		consider_prefixes(planner, example, bands[i]);
}

/* Returns the order of tokens, if it needs one. A plan that is left as zeros tests all pairs. */
static const bytea *
choose_plan(const LshPart *part, const LshValue *example, LshPartPlan *plan)
{
	Planner planner = {part, lsh_part_task(part, example), .best = plan, .best_ns = DBL_MAX};

	if (planner.task.threshold <= 0)
		return NULL;
	planner.items = receive_sample(&planner, example, false);
	if (planner.items->count > 0)
		consider_all(&planner, example);
	lsh_items_free(planner.items);
	lsh_store_free(planner.items->copies);
	elog(DEBUG1, "distributed join: method %u, k %u, l %u, filter %u %u, %.0f ms", plan->method,
		 plan->k, plan->l, plan->filter, plan->level, Min(planner.best_ns / 1e6, 1e18));
	return planner.best_order;
}

/* Numbers the parts' rows. Returns a value that is not empty, or else any, or else NULL. */
static LshValue *
receive_census(const LshPart *part, uint32 *firsts)
{
	LshCursor cursor = lsh_messages_open(part, LSH_WORK_CENSUS);
	LshValue *example = NULL;
	uint64 rows = 0;

	while (lsh_cursor_next(&cursor))
	{
		Size bytes;
		const LshCensus *census = lsh_cursor_parcel(&cursor, &bytes);
		const LshValue *value = lsh_cursor_value(&cursor);

		lsh_check_message(bytes == sizeof(LshCensus) && census->version == LSH_MESSAGE_VERSION &&
						  census->part < (uint32) part->count && census->rows <= PG_UINT32_MAX);
		firsts[census->part + 1] = census->rows;
		rows += census->rows;
		if (value != NULL && (example == NULL || lsh_value_size(example) == 0))
			example = memcpy(palloc(VARSIZE(value)), value, VARSIZE(value));
	}
	lsh_check_message(cursor.read == part->count &&
					  rows == (uint64) (part->side_rows[LSH_LEFT] + part->side_rows[LSH_RIGHT]));
	lsh_cursor_close(&cursor);
	for (int i = 0; i < part->count; i++)
		firsts[i + 1] += firsts[i];
	return example;
}

void
lsh_step_plan(LshPart *part)
{
	Size bytes = offsetof(LshPartPlan, firsts) + (part->count + 1) * sizeof(uint32);
	LshPartPlan *plan = palloc0(bytes);
	const LshValue *example;
	const bytea *order;

	if (part->number != LSH_FIRST_PART)
		return;
	plan->version = LSH_MESSAGE_VERSION;
	example = receive_census(part, plan->firsts);
	order = example != NULL ? choose_plan(part, example, plan) : NULL;
	for (int to = 0; to < part->count; to++)
	{
		lsh_send(part, to, LSH_WORK_PLAN, plan, bytes, example);
		if (order != NULL)
			lsh_send(part, to, LSH_WORK_ORDER, VARDATA(order), VARSIZE(order) - VARHDRSZ, NULL);
	}
}
