/* lsh_link and lsh_link_as: the nearest rows by tf-idf, linked greedily from the most similar. */
#include "postgres.h"

#include "executor/nodeHash.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "join/nearest/link_cut.h"
#include "join/nearest/search.h"
#include "sketch/text/link_tokens.h"
#include "types/set.h"
#include "util/encoding.h"
#include "util/spill/record_sort.h"

PG_FUNCTION_INFO_V1(lsh_link);

/* The arguments of lsh_link; lsh_link_as has one more before them. */
enum
{
	ARG_SOURCE,
	ARG_AGAINST,
	ARG_CARDINALITY,
	ARG_THRESHOLD,
	ARG_COUNT
};

/* The distinct texts of `against` to which a row may be linked. */
#define CANDIDATES 10

/* A pair of items, each named by its first row. */
typedef struct Candidate
{
	uint64 order; /* ascends as similarity descends */
	double similarity;
	int64 a;
	int64 b;
	int64 rank; /* in the list of `a`, from 1 */
	int64 list_length;
} Candidate;

typedef struct Link
{
	int64 a;
	int64 b;
	double similarity;
} Link;

/* How far an item has come. It starts as zeros. */
typedef struct ItemState
{
	int64 skipped;     /* the item's first unlinked row, or LSH_NO_ROW, less its first row */
	double first_link; /* the similarity; 0 until there is one */
	bool met_rival;
} ItemState;

typedef struct Linker
{
	LshTopkRows *rows;
	bool one_to_one;
	int64 queries; /* that have a candidate */
	LshSorter *candidates;
	LshPagedArray *states; /* by first row */
	LshLinkCut *cut;
	LshStore *links; /* from the most similar down */
} Linker;

static bool
parse_one_to_one(NullableDatum argument)
{
	const char *name = argument.isnull ? "one-to-one" : TextDatumGetCString(argument.value);

	if (pg_strcasecmp(name, "one-to-one") == 0)
		return true;
	if (pg_strcasecmp(name, "many-to-one") == 0)
		return false;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown cardinality \"%s\"", name),
			 errhint("Use 'one-to-one' or 'many-to-one'. For one to many, swap the queries.")));
}

static LshValue *
tokenize(const text *string)
{
	Size length = VARSIZE_ANY_EXHDR(string);
	const char *utf8 = lsh_to_utf8(VARDATA_ANY(string), &length);
	LshTokens tokens;

	if (length > LSH_MAX_TOKENS || !lsh_link_tokens(utf8, length, &tokens))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED), errmsg("text is too long to link"),
						errhint("Take its start with left().")));
	return &lsh_set_consume(tokens, 0)->header;
}

static void
collect_list(int64 row, const LshNeighborList *list, void *argument)
{
	Linker *linker = argument;

	linker->queries++;
	for (int64 i = 0; i < list->count; i++)
	{
		Candidate candidate = {.similarity = list->neighbors[i].similarity,
							   .a = row,
							   .b = list->neighbors[i].row,
							   .rank = i + 1,
							   .list_length = list->count};

		/* The bits of positive numbers are in the order of the numbers. */
		memcpy(&candidate.order, &candidate.similarity, sizeof(uint64));
		candidate.order = ~candidate.order;
		*(Candidate *) lsh_sorter_add(linker->candidates, candidate.order) = candidate;
	}
}

static int64
first_unlinked(const Linker *linker, int64 item)
{
	return item + ((const ItemState *) lsh_paged_read(linker->states, item))->skipped;
}

/* Marks an item's first unlinked row as linked. */
static void
use_row(const Linker *linker, int64 item, int64 row)
{
	((ItemState *) lsh_paged_write(linker->states, item))->skipped =
		lsh_topk_next_copy(linker->rows, row) - item;
}

/* Tells the cut what a candidate means for its query. Copies count once. */
static void
observe(const Linker *linker, const Candidate *candidate)
{
	bool available = first_unlinked(linker, candidate->b) != LSH_NO_ROW;
	bool cut_short = candidate->list_length == CANDIDATES;
	ItemState *state = lsh_paged_write(linker->states, candidate->a);

	if (state->met_rival)
		return;
	if (available && state->first_link > 0)
	{
		lsh_cut_note_rival(linker->cut, state->first_link, candidate->similarity);
		state->met_rival = true;
		return;
	}
	if (available)
	{
		lsh_cut_note_link(linker->cut, candidate->similarity);
		state->first_link = candidate->similarity;
	}
	if (candidate->rank < candidate->list_length)
		return;
	if (cut_short)
		lsh_cut_note_lost(linker->cut, state->first_link, candidate->similarity);
	else if (state->first_link > 0)
		lsh_cut_note_no_rival(linker->cut, state->first_link);
}

/* Links each candidate's unlinked rows, in the order of their ids. */
static void
link_greedily(const Linker *linker)
{
	const Candidate *candidate;

	while ((candidate = lsh_sorter_next(linker->candidates)) != NULL)
	{
		observe(linker, candidate);
		for (;;)
		{
			Link link = {first_unlinked(linker, candidate->a), first_unlinked(linker, candidate->b),
						 candidate->similarity};

			CHECK_FOR_INTERRUPTS();
			if (link.a == LSH_NO_ROW || link.b == LSH_NO_ROW)
				break;
			*(Link *) lsh_store_append(linker->links, sizeof(Link)) = link;
			use_row(linker, candidate->a, link.a);
			if (linker->one_to_one)
				use_row(linker, candidate->b, link.b);
		}
	}
	lsh_store_seal(linker->links);
}

static void
store_links(const Linker *linker, double cut, const ReturnSetInfo *result)
{
	LshStoreReader reader = lsh_store_reader_open(linker->links, LSH_NEAR_BYTES);

	for (uint64 offset = 0; offset < linker->links->bytes; offset += sizeof(Link))
	{
		const Link *link = lsh_store_read(&reader, offset, sizeof(Link));
		Datum values[3];
		bool nulls[3] = {false};

		CHECK_FOR_INTERRUPTS();
		if (link->similarity < cut)
			break;
		lsh_topk_ids(linker->rows, link->a, link->b, values);
		values[2] = Float8GetDatum(link->similarity);
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	lsh_store_reader_close(&reader);
}

static LshTopkRows *
read_rows(const NullableDatum *args, Oid id_type)
{
	/* Without a threshold, a rival that is less similar than this cannot change the cut. */
	LshTopkOptions options = {.k = CANDIDATES,
							  .threshold = args[ARG_THRESHOLD].isnull
											   ? LSH_LEAST_CUT * LSH_CLEAR_RIVAL
											   : DatumGetFloat8(args[ARG_THRESHOLD].value),
							  .recall = 1,
							  .measure = LSH_MEASURE_COSINE,
							  .memory = get_hash_memory_limit(),
							  .check_threshold = true,
							  .collapse = true,
							  .weigh = true};
	LshSource *sources[2];

	for (int side = ARG_SOURCE; side <= ARG_AGAINST; side++)
	{
		const char *name = side == ARG_SOURCE ? "source" : "against";

		if (args[side].isnull)
			ereport(ERROR,
					(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("%s must not be NULL", name)));
		sources[side] =
			lsh_source_open_text(name, DatumGetTextPP(args[side].value), id_type, tokenize);
	}
	return lsh_topk_read(&options, sources[ARG_SOURCE], sources[ARG_AGAINST]);
}

Datum
lsh_link(PG_FUNCTION_ARGS)
{
	const NullableDatum *args = fcinfo->args + PG_NARGS() - ARG_COUNT;
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Linker linker = {.one_to_one = parse_one_to_one(args[ARG_CARDINALITY])};
	const LshTopkOptions *options;

	InitMaterializedSRF(fcinfo, 0);
	linker.rows = read_rows(args, TupleDescAttr(result->setDesc, 0)->atttypid);
	options = &linker.rows->options;
	linker.candidates =
		lsh_sorter_create(sizeof(Candidate), lsh_topk_quota(options, LSH_TOPK_SORT), NULL);
	lsh_topk_search(linker.rows, collect_list, &linker);

	linker.states = lsh_paged_create(linker.rows->count, sizeof(ItemState),
									 lsh_topk_quota(options, LSH_TOPK_VALUES));
	linker.links = lsh_store_create(lsh_topk_quota(options, LSH_TOPK_SMALL), NULL);
	linker.cut = lsh_cut_create(linker.queries);
	link_greedily(&linker);
	store_links(&linker, args[ARG_THRESHOLD].isnull ? lsh_cut_choose(linker.cut) : 0, result);

	lsh_store_free(linker.links);
	lsh_paged_free(linker.states);
	lsh_sorter_free(linker.candidates);
	lsh_topk_rows_free(linker.rows);
	return (Datum) 0;
}
