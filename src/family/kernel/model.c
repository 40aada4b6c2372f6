/* Models in memory. One is megabytes long, so a connection keeps those that it used last. */
#include "postgres.h"

#include "access/htup_details.h"
#include "utils/builtins.h"

#include "family/kernel/kernel.h"
#include "sketch/host.h"
#include "util/record.h"

PG_FUNCTION_INFO_V1(lsh_kernel_eq);
PG_FUNCTION_INFO_V1(lsh_kernel_ne);
PG_FUNCTION_INFO_V1(lsh_kernel_digest);
PG_FUNCTION_INFO_V1(lsh_kernel_info);

/* The cache holds its newest model whatever its size, and others within these limits. */
#define CACHE_MODELS 8
#define CACHE_BYTES ((Size) 64 * 1024 * 1024)

/* Oldest first. */
static LshKernel *cache[CACHE_MODELS];
static int cached = 0;

/* An SQL kernel may itself hash with another model, which must not evict the one in use. */
static int acquired = 0;

LshKernel *
lsh_kernel_create(const LshKernelHeader *header)
{
	Size sample_bytes = sizeof(double) + sizeof(float) * (header->dimensions + header->hashes);
	Size bytes = offsetof(LshKernel, selves) + header->samples * sample_bytes;
	LshKernel *model = palloc(bytes);

	model->header = *header;
	model->header.version = LSH_KERNEL_VERSION;
	SET_VARSIZE(model, bytes);
	return model;
}

LshKernelHeader
lsh_kernel_header(Datum datum)
{
	struct varlena *start = PG_DETOAST_DATUM_SLICE(datum, 0, sizeof(LshKernelHeader) - VARHDRSZ);
	LshKernelHeader header = {0};

	memcpy(&header, start, Min(VARSIZE(start), sizeof(header)));
	pfree(start);
	if (header.version > LSH_KERNEL_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot read a kernel model in format version %d", header.version),
						errhint("Install a newer minhash_lsh.")));
	return header;
}

/* Evicts the oldest models until one of this size fits. */
static void
make_room(Size bytes)
{
	for (int i = 0; i < cached; i++)
		bytes += VARSIZE(cache[i]);
	while (cached == CACHE_MODELS || (cached > 0 && bytes > CACHE_BYTES))
	{
		bytes -= VARSIZE(cache[0]);
		lsh_free(cache[0]);
		memmove(cache, cache + 1, --cached * sizeof(LshKernel *));
	}
}

/* The model in a datum: in place, from the cache, or detoasted and then cached. */
static const LshKernel *
fetch_model(Datum datum, const LshKernelHeader *header)
{
	LshKernel *model;
	LshKernel *copy;

	if (!VARATT_IS_EXTENDED(DatumGetPointer(datum)))
		return (LshKernel *) DatumGetPointer(datum);
	for (int i = 0; i < cached; i++)
		if (memcmp(VARDATA(cache[i]), (const char *) header + VARHDRSZ,
				   sizeof(LshKernelHeader) - VARHDRSZ) == 0)
			return cache[i];

	model = (LshKernel *) PG_DETOAST_DATUM(datum);
	if (acquired > 0)
		return model;
	make_room(VARSIZE(model));
	copy = lsh_alloc_lasting(VARSIZE(model));
	memcpy(copy, model, VARSIZE(model));
	pfree(model);
	cache[cached++] = copy;
	return copy;
}

const LshKernel *
lsh_kernel_acquire(Datum datum, const LshKernelHeader *header)
{
	const LshKernel *model = fetch_model(datum, header);

	acquired++;
	return model;
}

void
lsh_kernel_release(void)
{
	acquired--;
}

/* Models are equal just when their signatures compare. */
static bool
arguments_equal(FunctionCallInfo fcinfo)
{
	return lsh_kernel_header(PG_GETARG_DATUM(0)).fingerprint ==
		   lsh_kernel_header(PG_GETARG_DATUM(1)).fingerprint;
}

Datum
lsh_kernel_eq(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(arguments_equal(fcinfo));
}

Datum
lsh_kernel_ne(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(!arguments_equal(fcinfo));
}

Datum
lsh_kernel_digest(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT32((uint32) lsh_kernel_header(PG_GETARG_DATUM(0)).fingerprint);
}

Datum
lsh_kernel_info(PG_FUNCTION_ARGS)
{
	LshKernelHeader header = lsh_kernel_header(PG_GETARG_DATUM(0));
	Datum values[] = {
		CStringGetTextDatum(lsh_kernel_name(&header)),
		Float8GetDatum(header.gamma),
		Int32GetDatum(header.dimensions),
		Int32GetDatum(header.samples),
		Int32GetDatum(header.hashes),
		CStringGetTextDatum(psprintf("%016llx", (unsigned long long) header.fingerprint))};
	bool nulls[lengthof(values)] = {[1] = header.kernel != LSH_KERNEL_RBF};

	PG_RETURN_DATUM(
		HeapTupleGetDatum(heap_form_tuple(lsh_result_descriptor(fcinfo), values, nulls)));
}
