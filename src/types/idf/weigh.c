/* lsh_weigh, whose time for a row does not grow with the idf vector. */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/pg_list.h"

#include "sketch/hash/fingerprint.h"
#include "types/idf.h"
#include "types/tokenizer.h"

PG_FUNCTION_INFO_V1(lsh_weigh);

/* One call in a query remembers this many idf vectors, as when each language has its own. */
#define MAX_REMEMBERED 256

/* The entries that identify a vector, beside its header. A vector of no more is compared whole. */
#define SAMPLED_ENTRIES 32

/* What would cost a pass over an idf vector if it were worked out for each row. */
typedef struct Remembered
{
	LshFingerprint identity;
	LshValue *detoasted; /* NULL if the argument needs no detoasting */
	double greatest;
} Remembered;

typedef struct Cache
{
	List *vectors; /* of Remembered, oldest first */
	Size bytes;    /* of their detoasted copies */
} Cache;

/* The greatest weight of an idf vector, or 1 if it is empty. This reads the whole vector. */
static double
greatest_weight(const LshValue *idf)
{
	LshVectorView view = lsh_token_view(idf);
	float greatest;

	if (view.count == 0)
		return 1;
	greatest = view.weights[0];
	for (uint32 i = 1; i < view.count; i++)
		greatest = Max(greatest, view.weights[i]);
	return greatest * view.scale;
}

static inline double
find_weight(const LshVectorView *idf, uint64 token, double unseen)
{
	uint32 first = 0;

	if (idf->count == 0)
		return unseen;
	for (uint32 left = idf->count; left > 1; left -= left / 2)
		first += idf->keys[first + left / 2] <= token ? left / 2 : 0;
	return idf->keys[first] == token ? idf->weights[first] * idf->scale : unseen;
}

LshValue *
lsh_weigh_value(const LshValue *value, const LshValue *idf, double unseen)
{
	LshVectorView row = lsh_token_view(value);
	LshVectorView table = lsh_token_view(idf);
	double *weights;
	LshValue *weighed;

	lsh_check_value_tokenizers(value, idf);
	lsh_check_vector_length(row.count, true);
	weights = palloc(row.count * sizeof(double));
	for (uint32 i = 0; i < row.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		weights[i] = find_weight(&table, row.keys[i], unseen);
		if (row.weights != NULL)
			weights[i] *= row.weights[i] * row.scale;
	}
	weighed = lsh_vector_create(row.keys, weights, row.count);
	pfree(weights);
	return lsh_record_tokenizer(weighed, lsh_value_tokenizer(value));
}

/*
 * Tells idf vectors apart in constant time. A toasted one is known by its toast pointer, or by its
 * compressed bytes, which fit in a page. The address of any other says nothing, because memory is
 * reused. It is known by evenly spaced entries, its size, and the sum of its squared weights, which
 * depends on every entry.
 */
static LshFingerprint
identify(Datum argument)
{
	const struct varlena *stored = (const struct varlena *) DatumGetPointer(argument);
	struct
	{
		uint64 header[offsetof(LshVector, keys) / sizeof(uint64)];
		uint64 keys[SAMPLED_ENTRIES];
		float weights[SAMPLED_ENTRIES];
	} sample = {0};
	LshVectorView view;

	if (VARATT_IS_EXTENDED(stored))
		return lsh_fingerprint(stored, VARSIZE_ANY(stored));
	view = lsh_token_view(lsh_value_from_datum(argument));
	memcpy(sample.header, stored, sizeof(sample.header));
	for (uint64 i = 0; i < SAMPLED_ENTRIES && view.count > 0; i++)
	{
		sample.keys[i] = view.keys[i * view.count / SAMPLED_ENTRIES];
		sample.weights[i] = view.weights[i * view.count / SAMPLED_ENTRIES];
	}
	return lsh_fingerprint(&sample, sizeof(sample));
}

/* Forgets the oldest vectors until one more may be added. */
static void
make_room(Cache *cache)
{
	while (list_length(cache->vectors) >= MAX_REMEMBERED ||
		   cache->bytes > (Size) maintenance_work_mem * 1024)
	{
		Remembered *oldest = linitial(cache->vectors);

		cache->vectors = list_delete_first(cache->vectors);
		if (oldest->detoasted != NULL)
		{
			cache->bytes -= VARSIZE(oldest->detoasted);
			pfree(oldest->detoasted);
		}
		pfree(oldest);
	}
}

static const Remembered *
remember(FmgrInfo *call, Datum argument)
{
	LshFingerprint identity = identify(argument);
	Cache *cache = call->fn_extra;
	MemoryContext caller;
	Remembered *entry;
	LshValue *idf;
	ListCell *cell;

	if (cache == NULL)
		cache = call->fn_extra = MemoryContextAllocZero(call->fn_mcxt, sizeof(Cache));
	foreach (cell, cache->vectors)
	{
		entry = lfirst(cell);
		if (entry->identity.low == identity.low && entry->identity.high == identity.high)
			return entry;
	}

	make_room(cache);
	caller = MemoryContextSwitchTo(call->fn_mcxt);
	idf = lsh_value_from_datum(argument);
	entry = palloc(sizeof(Remembered));
	*entry = (Remembered){.identity = identity, .greatest = greatest_weight(idf)};
	if (PointerGetDatum(idf) != argument)
	{
		entry->detoasted = idf;
		cache->bytes += VARSIZE(idf);
	}
	cache->vectors = lappend(cache->vectors, entry);
	MemoryContextSwitchTo(caller);
	return entry;
}

Datum
lsh_weigh(PG_FUNCTION_ARGS)
{
	const Remembered *idf = remember(fcinfo->flinfo, PG_GETARG_DATUM(1));

	PG_RETURN_POINTER(lsh_weigh_value(
		PG_GETARG_LSH_VALUE(0), idf->detoasted != NULL ? idf->detoasted : PG_GETARG_LSH_VALUE(1),
		idf->greatest));
}
