/*
 * Every generator that may be used is costed with every filter. Costs are rough nanoseconds; they
 * decide only the speed, since each plan keeps the recall.
 */
#include "postgres.h"

#include <float.h>

#include "utils/memutils.h"

#include "join/cell/choose.h"
#include "join/generator/bands.h"
#include "join/generator/costs.h"
#include "join/generator/marks.h"
#include "join/generator/plan.h"
#include "join/generator/sample.h"
#include "join/generator/keys.h"
#include "settings.h"

#define SCAN_NS 1.0        /* a head */
#define STEP_NS 0.45       /* a step of a code in columns */
#define ROTATE_NS 2.0      /* a coordinate of a dense vector, rotated and coded */
#define HIT_NS 15.0        /* a closer look at two entries */
#define CODE_BYTE_NS 0.1   /* of a tail, in that look */
#define KEY_NS 25.0        /* of an item in a table, whether it becomes an entry or not */
#define SPILL_BYTE_NS 2.0  /* of a tail, where the entries of all buckets are on disk at once */
#define CROWD_SCAN_NS 3.0  /* a head in a crowd */
#define CLAIM_NS 20.0      /* the same under center linkage, where heads are met one by one */
#define RANK_TOKEN_NS 20.0 /* counted, and put in order */

/* Prefixes do not suit dense vectors in which more than this share of the weights are not 0. */
#define FULL_SHARE 0.9

/* A join whose every pair can be tested in this time is not worth a sample. */
#define TRIVIAL_NS 200000.0

typedef struct Planner
{
	const LshItems *items;
	const LshTask *task;
	bool usable[LSH_FILTER_KINDS];
	LshFilter filters[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
	LshSample *sample;
	double value_bytes;            /* their mean */
	const LshPairTallies *tallies; /* NULL if the generator was given */
	LshJoinPlan best;
} Planner;

/* The work of one generator. */
typedef struct Generation
{
	LshJoinPlan plan;
	double setup_ns;
	double scan_ns; /* a meeting of two heads; by default SCAN_NS */
	double entries;
	LshTally meetings; /* of two entries in a bucket */
	LshTally pairs;    /* that meet at least once */
} Generation;

/* The time to compute this many hashes of every item. */
static double
hashing_ns(const Planner *planner, int hashes)
{
	const LshTask *task = planner->task;

	return task->family->encode_ns(&task->scheme, lsh_mean_size(planner->items), hashes) *
		   planner->items->count;
}

/*
 * The tests in crowds. An item there is tested against those that the filter keeps until one
 * matches. The pairs that the strongest filter keeps stand in for the matches.
 */
static double
crowds_ns(const Planner *planner, LshFilterKind kind, int level)
{
	const LshPairTallies *tallies = planner->tallies;
	double matches = DBL_MAX;

	if (tallies == NULL || tallies->crowded_share == 0)
		return 0;
	for (int other = 0; other < LSH_FILTER_KINDS; other++)
		if (planner->usable[other])
			matches =
				Min(matches, tallies->settled
								 .kept[other][other == LSH_FILTER_NONE ? 0 : LSH_FILTER_LEVELS - 1]
								 .pairs);
	return tallies->crowded_share * planner->items->count *
		   tallies->settled.kept[kind][level].pairs / Max(matches, 1) *
		   lsh_test_ns(planner->items, planner->value_bytes);
}

/*
 * The mean steps of a scan in columns, where a block goes on for as long as any of its codes does.
 * The pairs that each lower level keeps are those that are left after its steps.
 */
static double
scanned_steps(const LshFilter *filters, int level, const LshTally *meetings)
{
	double pairs = Max(meetings->kept[LSH_FILTER_NONE][0].pairs, 1);
	double blocks = 1;
	double steps = 0;

	for (int i = 0; i <= level; i++)
	{
		double left = Min(LSH_BLOCK_CODES * meetings->kept[filters->kind][i].pairs / pairs, 1);
		int more = (filters[i].bytes - (i > 0 ? filters[i - 1].bytes : 0)) / LSH_STEP_BYTES;

		if (more > 0)
			steps += blocks + (more - 1) * (blocks + 2 * left) / 3;
		blocks = left;
	}
	return steps;
}

/* The time to compare the codes of the entries that meet. */
static double
comparing_ns(const Planner *planner, const Generation *generation, LshFilterKind kind, int level)
{
	const LshFilter *filters = planner->filters[kind];
	const LshTally *meetings = &generation->meetings;
	double pairs = meetings->kept[LSH_FILTER_NONE][0].pairs;

	if (filters->in_columns)
		return pairs * scanned_steps(filters, level, meetings) * STEP_NS;
	return pairs * Max(generation->scan_ns, SCAN_NS) +
		   meetings->head_hits[kind] * (HIT_NS + filters[level].tail_bytes * CODE_BYTE_NS);
}

/* The time that goes to the pairs that meet. */
static double
pairs_ns(const Planner *planner, const Generation *generation, LshFilterKind kind, int level)
{
	return comparing_ns(planner, generation, kind, level) +
		   generation->meetings.kept[kind][level].pairs * LSH_CANDIDATE_NS +
		   lsh_listed_tests_ns(planner->items, planner->value_bytes,
							   generation->pairs.kept[kind][level]);
}

static double
plan_ns(const Planner *planner, const Generation *generation, LshFilterKind kind, int level)
{
	const LshFilter *filter = &planner->filters[kind][level];
	double cost = generation->setup_ns + crowds_ns(planner, kind, level);

	if (filter->pruner != NULL)
		cost += hashing_ns(planner, filter->scheme.hashes);
	if (kind == LSH_FILTER_BITMAP || kind == LSH_FILTER_MIXED)
		cost += 2 * planner->items->total_size;
	if (kind == LSH_FILTER_RESIDUAL)
		cost += ROTATE_NS *
				Max(filter->bytes * BITS_PER_BYTE, 2 * planner->task->scheme.shape.dimensions) *
				planner->items->count;
	if (kind == LSH_FILTER_GRID)
		cost += ROTATE_NS * (double) filter->grid.size * planner->items->count;
	if (generation->plan.order != NULL && filter->in_columns &&
		generation->entries * filter->bytes > (double) planner->task->options.memory)
		cost += generation->entries * filter->tail_bytes * SPILL_BYTE_NS;
	cost += generation->entries * (LSH_ENTRY_NS + filter->bytes * LSH_ENTRY_BYTE_NS);
	return cost + pairs_ns(planner, generation, kind, level);
}

static void
consider(Planner *planner, const Generation *generation)
{
	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
		for (int level = 0; level < (kind == LSH_FILTER_NONE ? 1 : LSH_FILTER_LEVELS); level++)
		{
			double cost =
				planner->usable[kind] ? plan_ns(planner, generation, kind, level) : DBL_MAX;

			if (cost < planner->best.cost)
			{
				planner->best = generation->plan;
				planner->best.filter = kind;
				planner->best.level = level;
				planner->best.candidates = generation->meetings.kept[LSH_FILTER_NONE][0].pairs;
				planner->best.cost = cost;
				planner->best.pairs_cost = pairs_ns(planner, generation, kind, level);
			}
		}
}

/* Setting a scan's few large buckets aside pays only if that settles most of their pairs. */
static void
consider_scan(Planner *planner, int hashes)
{
	const LshPairTallies *tallies = planner->tallies;
	Generation scan = {.plan.method = LSH_METHOD_SCAN, .entries = planner->items->count};

	for (int matches = 0; matches <= hashes; matches++)
		lsh_tally_add(&scan.pairs, &tallies->by_matches[matches], 1);
	if (tallies->crowded_share > 0)
	{
		Generation crowds = scan;

		crowds.plan.finds_crowds = true;
		crowds.scan_ns = planner->task->options.goal == LSH_GOAL_CENTER ? CLAIM_NS : CROWD_SCAN_NS;
		crowds.meetings = crowds.pairs;
		consider(planner, &crowds);
	}
	lsh_tally_add(&scan.pairs, &tallies->settled, 1);
	scan.meetings = scan.pairs;
	consider(planner, &scan);
}

/*
 * The least native threshold of any two sizes in the join. It depends on their ratio, and is
 * monotone in that as far as a match is possible.
 */
static double
least_native(const LshItems *items)
{
	const LshTask *task = items->task;
	double small = items->least_size;
	double least = lsh_task_native(task, (LshSizes){items->least_size, items->least_size});

	for (int turn = 0; turn < 2; turn++)
	{
		double possible = small;
		double impossible = items->greatest_size + 1.0;

		while (impossible - possible > 1e-9 * impossible)
		{
			double large = (possible + impossible) / 2;
			double native =
				lsh_native_threshold(&task->scheme, task->options.measure, task->threshold,
									 turn ? large : small, turn ? small : large);

			*(native > 1 ? &impossible : &possible) = large;
			least = Min(least, native);
		}
	}
	return least;
}

/*
 * The share of signatures that are not alone in a table's bucket, if two meet there with this
 * chance. They are taken to have one template. The few whose keys have only its hashes then make
 * nearly all the meetings, and each other hash makes a key much rarer.
 */
static double
accompanied_share(const LshItems *items, int k, double chance)
{
	double others = ldexp(1, items->task->scheme.shape.bits) - 1;
	double agreeing = pow(chance, 1.0 / k);
	double common = (1 + sqrt(Max(others * (agreeing * (others + 1) - 1), 0))) / (others + 1);
	double ways = 1;
	double share = 0;

	for (int own = 0; own <= k; ways *= (k - own) / (own + 1.0), own++)
	{
		double one_way = pow(common, k - own) * pow(1 - common, own);

		share += ways * one_way * Min(items->count * one_way / pow(others, own), 1);
	}
	return share;
}

/* A table draws k hashes, so C(matches, k) / C(hashes, k) estimates a pair's chance without bias.
 */
static void
consider_tables(Planner *planner, int hashes)
{
	const LshPairTallies *tallies = planner->tallies;
	const LshTally *by_matches = tallies->by_matches;
	double count = planner->items->count;
	double native = least_native(planner->items);
	double chances[LSH_SAMPLE_HASHES + 1];

	for (int matches = 0; matches <= hashes; matches++)
		chances[matches] = 1;
	for (int k = 1; native > 0 && k <= Min(LSH_MAX_K, hashes); k++)
	{
		int l = lsh_key_tables(planner->task, k, native);
		Generation tables = {
			.plan = {.method = LSH_METHOD_TABLES, .k = k, .l = l},
			.setup_ns = count * (lsh_keys_ns(planner->task, lsh_mean_size(planner->items), k, l) +
								 l * KEY_NS)};
		double meetings;
		double accompanied;

		if (l == 0)
			break;
		for (int matches = k; matches <= hashes; matches++)
		{
			chances[matches] *= (double) (matches - k + 1) / (hashes - k + 1);
			lsh_tally_add(&tables.meetings, &by_matches[matches], l * chances[matches]);
			lsh_tally_add(&tables.pairs, &by_matches[matches], 1 - pow(1 - chances[matches], l));
		}

		/* Most items that are alone in their bucket never become entries. */
		meetings = tables.meetings.kept[LSH_FILTER_NONE][0].pairs / l;
		accompanied = meetings / count;
		if (lsh_counts_hashes(planner->task))
			accompanied = Min(accompanied,
							  accompanied_share(planner->items, k, 2 * meetings / count / count));
		tables.entries = count * l * Min(1, 0.25 + tallies->crowded_share + accompanied);
		consider(planner, &tables);
	}
}

/* `bands` is 0 unless the values are signatures. Only the best plan's order of tokens is kept. */
static void
consider_prefixes(Planner *planner, int bands, MemoryContext lasting)
{
	const LshItems *items = planner->items;
	const LshTask *task = planner->task;
	bool positional = task->options.generator != LSH_GENERATOR_ALLPAIRS &&
					  task->scheme.shape.kind == LSH_KIND_SET;
	double tokens = bands > 0 ? (double) bands * items->count : items->total_size;
	Generation prefixes = {.plan.method = positional ? LSH_METHOD_PPJOIN : LSH_METHOD_ALLPAIRS,
						   .setup_ns = tokens * RANK_TOKEN_NS};
	double likely_entries = bands > 0 ? (lsh_differing_hashes(task) + 1.0) * items->count
									  : tokens * (1 - task->threshold);
	LshTokenOrder *loser = planner->best.order;
	MemoryContext caller;

	if (prefixes.setup_ns + lsh_marks_kept(items, likely_entries, 0) * LSH_ENTRY_NS >
		planner->best.cost)
		return;

	/* Most vectors would be in each bucket. */
	if (task->options.generator == LSH_GENERATOR_AUTO &&
		task->scheme.shape.kind == LSH_KIND_VECTOR && task->scheme.shape.dimensions > 0 &&
		lsh_mean_size(items) > task->scheme.shape.dimensions * FULL_SHARE)
		return;

	/* Near copies whose rests are too small give no candidates, so their bucket is never a crowd.
	 */
	if (planner->tallies == NULL || planner->tallies->crowded_share == 0)
		prefixes.plan.rule = lsh_prefix_rule(task, positional);
	caller = MemoryContextSwitchTo(lasting);
	prefixes.plan.order =
		bands > 0 ? lsh_band_order_create(items, bands) : lsh_token_order_create(items);
	MemoryContextSwitchTo(caller);
	if (lsh_sample_prefixes(planner->sample, prefixes.plan.order, prefixes.plan.rule,
							&prefixes.meetings, &prefixes.pairs, &prefixes.entries) ||
		planner->best.cost == DBL_MAX)
	{
		prefixes.entries = lsh_marks_kept(items, prefixes.entries,
										  prefixes.meetings.kept[LSH_FILTER_NONE][0].pairs);
		consider(planner, &prefixes);
	}
	if (planner->best.order != prefixes.plan.order)
		loser = prefixes.plan.order;
	if (loser != NULL)
		lsh_token_order_free(loser);
}

/* At recall 1, hashes can prune only signatures, whose test they are part of. */
static void
choose_filters(Planner *planner)
{
	const LshTask *task = planner->task;
	LshJoinVerify verify = task->options.verify;
	bool hashes =
		task->options.recall < 1 ? verify != LSH_VERIFY_EXACT : task->family->distance_cap != NULL;
	bool only_hashes = hashes && (verify == LSH_VERIFY_LITE || verify == LSH_VERIFY_BAYES);

	planner->usable[LSH_FILTER_HASHES] = hashes;
	planner->usable[LSH_FILTER_NONE] = !only_hashes;
	planner->usable[LSH_FILTER_BITMAP] = !only_hashes && task->scheme.shape.kind == LSH_KIND_SET;
	planner->usable[LSH_FILTER_MIXED] = hashes && planner->usable[LSH_FILTER_BITMAP];
	planner->usable[LSH_FILTER_GRID] = !only_hashes && task->scheme.shape.kind == LSH_KIND_VECTOR &&
									   task->scheme.shape.dimensions > 0 &&
									   task->options.measure == LSH_MEASURE_COSINE;
	planner->usable[LSH_FILTER_RESIDUAL] = hashes && planner->usable[LSH_FILTER_GRID];
	for (int kind = 0; kind < LSH_FILTER_KINDS; kind++)
		for (int level = 0; planner->usable[kind] && level < LSH_FILTER_LEVELS; level++)
			planner->filters[kind][level] = lsh_filter_open(task, kind, level);
}

static void
take_sample(Planner *planner, const LshScheme *keys)
{
	planner->sample = lsh_sample_create(planner->items, planner->usable, keys);
	planner->value_bytes = lsh_sample_value_bytes(planner->sample);
}

static void
consider_hashing(Planner *planner)
{
	const LshTask *task = planner->task;
	LshScheme keys = lsh_key_scheme(task, 1, LSH_SAMPLE_HASHES);
	bool tables = task->options.recall < 1 && !keys.dependent && lsh_probe_mode != LSH_PROBE_SCAN;

	take_sample(planner, tables ? &keys : NULL);
	planner->tallies = lsh_sample_pairs(planner->sample);
	if (tables)
		consider_tables(planner, keys.l);
	if (lsh_probe_mode != LSH_PROBE_TABLES || planner->best.cost == DBL_MAX)
		consider_scan(planner, tables ? keys.l : 0);
}

static bool
is_trivial(const LshItems *items)
{
	const LshJoinOptions *options = &items->task->options;
	double pairs = options->two_sided ? (double) items->side_count[0] * items->side_count[1]
									  : (double) items->count * (items->count - 1.0) / 2;

	if (pairs == 0 || items->task->threshold <= 0)
		return true;
	return options->generator == LSH_GENERATOR_AUTO && options->verify == LSH_VERIFY_AUTO &&
		   pairs * (LSH_TEST_NS + lsh_mean_size(items)) < TRIVIAL_NS;
}

LshJoinPlan
lsh_plan_join(const LshItems *items)
{
	const LshTask *task = items->task;
	LshGenerator generator = task->options.generator;
	int kind = task->scheme.shape.kind;
	Planner planner = {.items = items, .task = task, .best.cost = DBL_MAX};
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext scratch;
	int bands[LSH_BAND_CHOICES];
	bool cells_first;
	bool settles = task->options.goal != LSH_GOAL_PAIRS;

	if (is_trivial(items))
		return (LshJoinPlan){
			.method = LSH_METHOD_SCAN, .filter = LSH_FILTER_NONE, .finds_crowds = settles};

	scratch = AllocSetContextCreate(caller, "lsh join plan", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(scratch);
	choose_filters(&planner);
	if (planner.usable[LSH_FILTER_RESIDUAL])
	{
		MemoryContextSwitchTo(caller);
		items->task->centre = lsh_sample_centre(items);
		MemoryContextSwitchTo(scratch);
	}
	if (generator == LSH_GENERATOR_AUTO || generator == LSH_GENERATOR_LSH)
		consider_hashing(&planner);
	else
		take_sample(&planner, NULL);

	/* Each of these two takes time to consider, so the likelier goes first, and may spare that. */
	cells_first = task->scheme.shape.dimensions > 0 || task->family->sign == NULL;
	if (cells_first)
		lsh_consider_cells(&planner.best, items, planner.sample, caller);
	if (generator != LSH_GENERATOR_LSH && (kind == LSH_KIND_SET || kind == LSH_KIND_VECTOR))
		consider_prefixes(&planner, 0, caller);
	else if (generator == LSH_GENERATOR_AUTO)
		for (int i = 0; i < lsh_band_choices(task, bands); i++)
			consider_prefixes(&planner, bands[i], caller);
	if (!cells_first)
		lsh_consider_cells(&planner.best, items, planner.sample, caller);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);

	if ((planner.best.method != LSH_METHOD_SCAN && planner.best.method != LSH_METHOD_CELLS) ||
		task->options.spans == LSH_SPANS_CLOSED)
		planner.best.finds_crowds = settles;
	return planner.best;
}

double
lsh_hashing_plan_ns(const LshItems *items)
{
	Planner planner = {.items = items, .task = items->task, .best.cost = DBL_MAX};
	MemoryContext scratch;
	MemoryContext caller;

	if (is_trivial(items))
		return 0;
	scratch = AllocSetContextCreate(CurrentMemoryContext, "lsh join plan", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(scratch);
	choose_filters(&planner);
	consider_hashing(&planner);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return planner.best.cost;
}
