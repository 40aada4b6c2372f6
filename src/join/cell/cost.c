/* The members go through a window as all the items would, and each pair counts for many. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/cell/cost.h"
#include "join/cell/records.h"
#include "join/generator/costs.h"
#include "sketch/slices.h"

#define PROBE_NS 0.6      /* in a block */
#define BLOCK_NS 12.0     /* the rest of its scan */
#define WINDOW_NS 30.0    /* an entry that is read again, to meet one more window */
#define BIT_NS 1.5        /* that is put in a block */
#define KEEP_NS 60.0      /* a closer look at two entries */
#define KEEP_PROBE_NS 1.0 /* in that look */

/* The probes that it takes, in the slowest lane of a block, to find one that is not set. */
#define PROBES_PER_CLEAR 1.4

/* The goals spend so many times as long on a pair in a crowd. */
#define CROWD_FACTOR 1.3

/* Their pairs show a share of hits that is too small to matter. */
#define MEMBERS_MAX 384

/* So many have nearly the same radius, as those in a block of the whole join do. */
#define MEMBERS_AT_ONCE 16

typedef struct Trial
{
	const LshItems *items;
	const LshSample *sample;
	const LshSurvey *survey;
	const LshCellMembers *members;
	LshWindow window;               /* its places are those of the members */
	double test_ns;                 /* in a crowd */
	double kept[LSH_PAIR_OPEN + 1]; /* pairs, by LshPairUse */
	LshCellCost cost;
} Trial;

LshCellMembers
lsh_cell_members(const LshCells *cells, const LshSurvey *survey, int cell)
{
	const LshCell *around = &cells->cells[cell];
	LshCellMembers members = {.cell = cell};
	LshHeapItem *all = palloc(survey->count * sizeof(LshHeapItem));
	LshHeap taken = lsh_heap_create();
	int count = 0;

	for (int i = 0; i < survey->count; i++)
	{
		uint32 radius =
			survey->homes[i] >= cell
				? cells->probing.space->radius(around->centre, survey->values[i], around->outer)
				: LSH_FAR;

		if (radius <= around->outer)
			all[count++] = (LshHeapItem){radius, i};
	}
	members.count = Min(count, MEMBERS_MAX);
	members.scale = (double) count / Max(members.count, 1);
	for (int i = 0; i < members.count; i++)
		lsh_heap_push(&taken, all[i * count / members.count]);
	for (int i = 0; i < members.count; i++)
		all[i] = lsh_heap_pop(&taken);
	members.by_radius = all;
	return members;
}

static inline int
sampled_at(const Trial *trial, int member)
{
	return trial->survey->sampled[trial->members->by_radius[member].value];
}

static inline double
weight_at(const Trial *trial, int member)
{
	return trial->survey->weights[trial->members->by_radius[member].value] * trial->members->scale;
}

/* Counts an entry's meetings with the window, in which a scan found these hits. */
static void
count_meetings(Trial *trial, int member, const LshEntry *entry, double pair_ns, const bool *is_hit)
{
	const LshWindow *window = &trial->window;
	const LshProbes *probes = (const LshProbes *) entry->code;
	LshCellCost *cost = &trial->cost;

	for (int at = window->first; at < window->count; at++)
	{
		LshPairUse use =
			lsh_sample_use(trial->sample, sampled_at(trial, member), sampled_at(trial, at));
		double pairs = weight_at(trial, member) * weight_at(trial, at);
		double hit_ns = 0;

		if (use == LSH_PAIR_APART)
			continue;
		if (is_hit[at])
		{
			hit_ns = KEEP_NS + probes->count * KEEP_PROBE_NS;
			trial->kept[use] += lsh_window_keeps(window, entry, at) ? pairs : 0;
		}
		cost->pairs += pairs;
		cost->ns[false] += pairs * (pair_ns + hit_ns);
		if (use == LSH_PAIR_SETTLED)
			continue;
		cost->ns[true] += pairs * (pair_ns * CROWD_FACTOR + hit_ns);
		cost->miss_ns[false] += pairs * hit_ns;
		cost->miss_ns[true] += pairs * hit_ns;
	}
}

/* The scan of a block ends once every lane has too many probes that are not set. */
static double
block_ns(const LshWindow *window, const LshEntry *entry)
{
	const LshProbing *probing = &window->format->cells->probing;
	const LshProbes *probes = (const LshProbes *) entry->code;
	uint32 radius = lsh_entry_size(window->format, entry);
	uint32 usual = window->count > 0 ? window->sizes[window->count / 2] : radius;
	double clear = (double) (probes->count + probes->unlisted) -
				   (double) probing->space->needed(probing, radius, usual, usual);
	int scanned = (int) Min(probes->count, Max(clear, 0) * PROBES_PER_CLEAR + LSH_PROBE_STEP);

	return BLOCK_NS + (double) TYPEALIGN(LSH_PROBE_STEP, scanned) * PROBE_NS;
}

static void
try_member(Trial *trial, int member, const LshEntry *entry)
{
	LshWindow *window = &trial->window;
	const LshEntryFormat *format = window->format;
	const LshProbing *probing = &format->cells->probing;
	int capacity = lsh_blocks_capacity(format, lsh_quota(format->task, LSH_QUOTA_WINDOW));
	double own_ns =
		probing->space->work_ns(format->task, lsh_mean_size(trial->items), probing->bits) +
		LSH_ENTRY_NS + (double) (format->bytes + lsh_record_bytes(format)) * LSH_ENTRY_BYTE_NS +
		pg_popcount((const char *) lsh_record_bitmap(format, lsh_record_read(format, 0, member)),
					probing->bits / BITS_PER_BYTE) *
			BIT_NS;
	LshHits hits;
	bool is_hit[MEMBERS_MAX] = {0};

	CHECK_FOR_INTERRUPTS();
	lsh_window_pass_small(window, entry);

	for (int from = window->first; from < window->count; from += MEMBERS_AT_ONCE)
	{
		lsh_window_scan(window, entry, from, Min(window->count, from + MEMBERS_AT_ONCE), &hits);
		for (int i = 0; i < hits.count; i++)
			is_hit[hits.first + hits.places[i]] = true;
	}
	count_meetings(trial, member, entry,
				   block_ns(window, entry) / LSH_SLICE_LANES + WINDOW_NS / capacity, is_hit);
	trial->cost.ns[false] += weight_at(trial, member) * own_ns;
	trial->cost.ns[true] += weight_at(trial, member) * (own_ns + trial->test_ns);
	if (!(entry->key & LSH_ENTRY_VISITOR))
		lsh_window_add(window, entry);
}

static void
count_tests(Trial *trial)
{
	double bytes = lsh_sample_value_bytes(trial->sample);
	double open = trial->kept[LSH_PAIR_OPEN];
	double all = open + trial->kept[LSH_PAIR_SETTLED];
	double listed_ns = all * LSH_CANDIDATE_NS +
					   lsh_listed_tests_ns(trial->items, bytes, (LshFlow){all, 2 * bytes * all});

	trial->cost.ns[false] += listed_ns;
	trial->cost.miss_ns[false] += listed_ns * open / Max(all, 1);
	trial->cost.ns[true] += open * trial->test_ns;
	trial->cost.miss_ns[true] += open * trial->test_ns;
}

LshCellCost
lsh_cell_cost(LshCells *cells, const LshItems *items, const LshSample *sample,
			  const LshSurvey *survey, const LshCellMembers *members)
{
	LshEntryFormat format = lsh_cell_format(items, cells);
	Trial trial = {items,
				   sample,
				   survey,
				   members,
				   lsh_window_open(&format, 0),
				   lsh_test_ns(items, lsh_sample_value_bytes(sample))};
	LshEntry *entry = palloc(format.bytes);

	StaticAssertStmt(MEMBERS_MAX <= LSH_SLICE_LANES, "the least window does not hold the members");
	cells->records = lsh_store_create(members->count * lsh_record_bytes(&format), NULL);
	for (int i = 0; i < members->count; i++)
	{
		LshHeapItem member = members->by_radius[i];
		LshOperand operand = {i, lsh_sample_item(sample, survey->sampled[member.value]),
							  survey->values[member.value]};

		lsh_record_add(&format, members->cell, operand, member.key);
	}
	lsh_store_seal(cells->records);
	lsh_records_open(cells);
	for (int i = 0; i < members->count; i++)
	{
		lsh_record_entry(&format, i, entry);
		try_member(&trial, i, entry);
	}
	count_tests(&trial);
	pfree(entry);
	lsh_records_free(cells);
	lsh_window_close(&trial.window);
	return trial.cost;
}
