/* lsh_tune(): what each choice of k and l would cost, from the similarities within a sample. */
#include "postgres.h"

#include <math.h>

#include "executor/executor.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "index/options.h"
#include "index/search/lookup.h"
#include "prune/pruner.h"
#include "settings.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "types/source_value.h"
#include "util/source_query.h"

#define MAX_SAMPLE 4096
#define QUERIES 128
#define BINS 256

/* A random sample of the non-empty values: those whose random number has `halvings` leading zeros.
 */
typedef struct Sample
{
	MemoryContext context;
	Oid function; /* lsh_tune */
	LshValue *values[MAX_SAMPLE + 1];
	uint64 draws[MAX_SAMPLE + 1];
	int count;
	int halvings;
	Size bytes;
	double class_rows[LSH_CLASSES];
	double keyed_rows;  /* that are not empty */
	LshRowLayout usual; /* for the first of those, with the default options */
	uint64 rows;
} Sample;

/* The rows that one query meets, among those whose size lets them match. */
typedef struct Neighbours
{
	double by_similarity[BINS + 1];
	double rows;
	double head_bytes;
} Neighbours;

typedef struct Choice
{
	LshScheme scheme;
	bool scans;
	double bytes;
	double candidates;
	double cost;
} Choice;

static LshRowLayout
layout_for(const LshShape *shape, int k, int l)
{
	LshOptions options = {.k = k, .l = l};
	LshScheme scheme = lsh_index_scheme(&options, shape);

	return lsh_index_layout(LSH_INDEX_VERSION, &options, &scheme, NULL);
}

static bool
is_drawn(const Sample *sample, uint64 draw)
{
	return sample->halvings == 0 || draw >> (64 - sample->halvings) == 0;
}

/* Drops about half of the sample. */
static void
halve(Sample *sample)
{
	int kept = 0;

	sample->halvings++;
	for (int i = 0; i < sample->count; i++)
		if (is_drawn(sample, sample->draws[i]))
		{
			sample->values[kept] = sample->values[i];
			sample->draws[kept++] = sample->draws[i];
		}
		else
		{
			sample->bytes -= VARSIZE(sample->values[i]);
			pfree(sample->values[i]);
		}
	sample->count = kept;
}

/* Counts a row, and samples it by chance. The value is the second column, as for lsh_pairs(), or
 * the only one. */
static void
offer_row(TupleTableSlot *row, void *argument)
{
	Sample *sample = argument;
	int column = Min(row->tts_tupleDescriptor->natts, 2) - 1;
	uint64 draw = lsh_random64(0, sample->rows++);
	const LshValue *value = NULL;
	uint32 size = 0;
	int class;

	if (sample->rows == 1 &&
		(column < 0 || !lsh_is_value_type(TupleDescAttr(row->tts_tupleDescriptor, column)->atttypid,
										  sample->function)))
		ereport(
			ERROR,
			(errcode(ERRCODE_DATATYPE_MISMATCH),
			 errmsg(
				 "source does not return a text, an array, a set, a vector or a signature as its value"),
			 errhint("Return (id, value), as in SELECT id, body FROM docs.")));
	if (!row->tts_isnull[column])
	{
		value = lsh_value_from_datum(row->tts_values[column]);
		size = lsh_value_size(value);
	}
	if (size == 0)
	{
		sample->class_rows[LSH_CLASS_EMPTY]++;
		return;
	}
	if (sample->keyed_rows++ == 0)
	{
		LshShape shape = lsh_value_shape(value);

		sample->usual = layout_for(&shape, 0, 0);
	}
	if (value->kind != sample->usual.scheme.shape.kind)
	{
		LshShape shape = lsh_value_shape(value);

		lsh_check_shapes(&sample->usual.scheme.shape, &shape);
	}
	class = lsh_value_class(&sample->usual, value);
	sample->class_rows[class]++;
	sample->class_rows[LSH_CLASS_PIECE] += lsh_class_pieces(&sample->usual, class);
	if (!is_drawn(sample, draw))
		return;
	sample->values[sample->count] =
		memcpy(MemoryContextAlloc(sample->context, VARSIZE(value)), value, VARSIZE(value));
	sample->draws[sample->count++] = draw;
	sample->bytes += VARSIZE(value);
	while (sample->count > MAX_SAMPLE ||
		   (sample->count > QUERIES && sample->bytes > maintenance_work_mem * (Size) 1024))
		halve(sample);
}

/* Compares some sampled values, as queries, with all the others, and scales up to the table. */
static void
find_neighbours(const Sample *sample, const LshRowLayout *layout, double threshold,
				Neighbours *found)
{
	LshMeasure measure = (LshMeasure) layout->scheme.measure;
	int queries = Min(sample->count, QUERIES);
	double weight = sample->keyed_rows / queries / Max(sample->count - 1, 1);

	for (int i = 0; i < queries; i++)
	{
		const LshValue *query = sample->values[i * sample->count / queries];

		for (int other = 0; other < sample->count; other++)
		{
			const LshValue *row = sample->values[other];
			uint32 size = lsh_value_size(row);
			double similarity;

			CHECK_FOR_INTERRUPTS();
			if (row == query || lsh_native_threshold(&layout->scheme, measure, threshold, size,
													 lsh_value_size(query)) > 1)
				continue;
			similarity = lsh_value_similarity(row, query, measure, LSH_NO_FLOOR);
			found->by_similarity[(int) rint(Max(similarity, 0) * BINS)] += weight;
			found->rows += weight;
			found->head_bytes +=
				weight * layout->head_bytes[lsh_class_tier(layout, lsh_value_class(layout, row))];
		}
	}
}

/* The size of an index on all the rows, in segments of the largest size. */
static double
index_bytes(const Sample *sample, const LshRowLayout *layout)
{
	double segments = ceil((double) sample->rows / LSH_MAX_SEGMENT_ROWS);
	LshSegmentHeader header = {0};
	uint32 class_rows[LSH_CLASSES];

	for (int class = 0; class < LSH_CLASSES; class ++)
		class_rows[class] = (uint32) (sample->class_rows[class] / segments);
	lsh_list_runs(&header, class_rows);
	return (1 + segments * lsh_geometry(layout, &header).pages) * BLCKSZ;
}

static bool
has_long_rows(const Sample *sample)
{
	for (int class = sample->usual.first_class[LSH_TIER_LONG]; class < LSH_CLASSES; class ++)
		if (sample->class_rows[class] > 0)
			return true;
	return false;
}

static Choice
scan_choice(const Sample *sample, const LshShape *shape, const Neighbours *neighbours)
{
	LshRowLayout layout = layout_for(shape, 1, 1);

	return (Choice){.scheme = layout.scheme,
					.scans = true,
					.bytes = index_bytes(sample, &layout),
					.candidates = neighbours->rows,
					.cost = LSH_SCAN_BYTE_COST * neighbours->head_bytes};
}

/* The choice with keys of k hashes, and the fewest tables that keep the recall. False if none do.
 */
static bool
table_choice(const Sample *sample, const LshShape *shape, const Neighbours *neighbours, int k,
			 double threshold, Choice *choice)
{
	LshRowLayout layout = layout_for(shape, k, Min(LSH_MAX_TABLES, LSH_MAX_HASHES / k));
	int prefix = k * layout.scheme.key_bits;
	double budget =
		has_long_rows(sample) ? lsh_table_budget(lsh_recall) : lsh_whole_budget(lsh_recall);
	LshTablePlan plan = lsh_plan_tables(&layout, threshold, budget);

	if (plan.prefix != prefix)
		return false;
	layout = layout_for(shape, k, plan.tables);
	*choice = (Choice){.scheme = layout.scheme,
					   .bytes = index_bytes(sample, &layout),
					   .cost = LSH_TABLE_COST * plan.tables};
	for (int bin = 0; bin <= BINS; bin++)
	{
		double chance = lsh_prefix_chance(&layout, (double) bin / BINS, prefix);

		choice->candidates += neighbours->by_similarity[bin] * (1 - pow(1 - chance, plan.tables));
		choice->cost += LSH_ENTRY_COST * neighbours->by_similarity[bin] * chance * plan.tables;
	}
	choice->cost += LSH_CANDIDATE_COST * choice->candidates;
	return true;
}

static int
compare_costs(const void *a, const void *b)
{
	double left = ((const Choice *) a)->cost;
	double right = ((const Choice *) b)->cost;

	return (left > right) - (left < right);
}

static void
return_choice(ReturnSetInfo *result, const Choice *choice)
{
	const LshScheme *scheme = &choice->scheme;
	Datum values[] = {Int32GetDatum(scheme->k),
					  Int32GetDatum(scheme->l),
					  Int32GetDatum(scheme->hashes),
					  Int32GetDatum(scheme->bits),
					  Int64GetDatum((int64) choice->bytes),
					  Float8GetDatum(rint(choice->candidates)),
					  CStringGetTextDatum(choice->scans ? "scan" : "tables"),
					  CStringGetTextDatum(psprintf("k = %d, l = %d", scheme->k, scheme->l))};
	bool nulls[lengthof(values)] = {false};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(lsh_tune);
Datum
lsh_tune(PG_FUNCTION_ARGS)
{
	LshQuery source = lsh_query_parse("source", PG_GETARG_TEXT_PP(0));
	double threshold = PG_GETARG_FLOAT8(1);
	Sample *sample = palloc0(sizeof(Sample));
	Neighbours neighbours = {0};
	Choice choices[LSH_KEY_BITS + 1];
	int count = 0;
	LshShape shape;
	LshRowLayout usual;

	InitMaterializedSRF(fcinfo, 0);
	sample->context = CurrentMemoryContext;
	sample->function = fcinfo->flinfo->fn_oid;
	lsh_query_convert_value(&source, ExecCleanTargetListLength(source.tree->targetList) > 1 ? 1 : 0,
							sample->function);
	lsh_query_run(&source, offer_row, sample);
	if (sample->count == 0)
		ereport(ERROR,
				(errcode(ERRCODE_NO_DATA_FOUND), errmsg("source has no value to sample"),
				 errhint("Give a query that returns rows whose values are not null or empty.")));

	shape = lsh_value_shape(sample->values[0]);
	usual = layout_for(&shape, 0, 0);
	lsh_check_threshold(shape.kind, (LshMeasure) usual.scheme.measure, threshold);
	find_neighbours(sample, &usual, threshold, &neighbours);

	choices[count++] = scan_choice(sample, &shape, &neighbours);
	for (int k = 1; k * usual.scheme.key_bits <= LSH_KEY_BITS; k++)
		count += table_choice(sample, &shape, &neighbours, k, threshold, &choices[count]);
	qsort(choices, count, sizeof(Choice), compare_costs);
	for (int i = 0; i < count; i++)
		return_choice((ReturnSetInfo *) fcinfo->resultinfo, &choices[i]);
	return (Datum) 0;
}
