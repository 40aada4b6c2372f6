/* The text and binary forms of lsh_kernel: see docs/formats/kernel.md. */
#include "postgres.h"

#include <math.h>

#include "common/cryptohash.h"
#include "common/sha2.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "family/kernel/kernel.h"
#include "sketch/hash/minhash.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(lsh_kernel_in);
PG_FUNCTION_INFO_V1(lsh_kernel_out);
PG_FUNCTION_INFO_V1(lsh_kernel_recv);
PG_FUNCTION_INFO_V1(lsh_kernel_send);

#define PREFIX "v" CppAsString2(LSH_KERNEL_VERSION) ":"
#define WHITE_SPACE " \t\n\r\f\v"

/* Version, kernel, dimensions, samples, hashes and gamma. */
#define FIXED_BYTES 16

typedef struct Reader
{
	StringInfo in;
	bool from_text;
} Reader;

static void
require(const Reader *reader, bool condition, const char *fault)
{
	if (!condition)
		ereport(ERROR, (errcode(reader->from_text ? ERRCODE_INVALID_TEXT_REPRESENTATION
												  : ERRCODE_INVALID_BINARY_REPRESENTATION),
						reader->from_text ? errmsg("invalid input syntax for type lsh_kernel")
										  : errmsg("invalid binary value of type lsh_kernel"),
						errdetail("%s", fault), errhint("lsh_kernel_train() makes models.")));
}

static Size
bytes_left(const Reader *reader)
{
	return reader->in->len - reader->in->cursor;
}

static Size
floats_per_sample(const LshKernelHeader *header)
{
	return header->dimensions + header->hashes;
}

/* Names travel in UTF-8, so that a fingerprint does not depend on any encoding. */
static void
write_name(StringInfo out, const NameData *name)
{
	const char *utf8 = pg_server_to_any(NameStr(*name), (int) strlen(NameStr(*name)), PG_UTF8);

	pq_sendbyte(out, strlen(utf8));
	appendStringInfoString(out, utf8);
}

static void
read_name(const Reader *reader, NameData *name)
{
	int length = bytes_left(reader) > 0 ? pq_getmsgbyte(reader->in) : 0;
	const char *utf8;
	const char *local;

	require(reader, length > 0 && bytes_left(reader) >= (Size) length, "A name is missing.");
	utf8 = pq_getmsgbytes(reader->in, length);
	require(reader, pg_verify_mbstr(PG_UTF8, utf8, length, true), "A name is not UTF-8.");
	local = pg_any_to_server(pnstrdup(utf8, length), length, PG_UTF8);
	require(reader, strlen(local) < NAMEDATALEN, "A name is too long.");
	namestrcpy(name, local);
}

static void
write_model(StringInfo out, const LshKernel *model)
{
	const LshKernelHeader *header = &model->header;
	const float *floats = lsh_kernel_coordinates(model, 0);

	enlargeStringInfo(out, (int) VARSIZE(model));
	pq_sendbyte(out, header->version);
	pq_sendbyte(out, header->kernel);
	pq_sendint16(out, header->dimensions);
	pq_sendint16(out, header->samples);
	pq_sendint16(out, header->hashes);
	pq_sendfloat8(out, header->gamma);
	if (header->kernel == LSH_KERNEL_SQL)
	{
		write_name(out, &header->schema);
		write_name(out, &header->function);
	}
	for (uint32 i = 0; i < header->samples; i++)
		pq_sendfloat8(out, model->selves[i]);
	for (Size i = 0; i < header->samples * floats_per_sample(header); i++)
	{
		CHECK_FOR_INTERRUPTS();
		pq_sendfloat4(out, floats[i]);
	}
}

static LshKernelHeader
read_header(const Reader *reader)
{
	StringInfo in = reader->in;
	LshKernelHeader header = {0};

	require(reader, bytes_left(reader) >= FIXED_BYTES, "It ends within its header.");
	require(reader, pq_getmsgbyte(in) == LSH_KERNEL_VERSION, "Its version is unknown.");
	header.kernel = pq_getmsgbyte(in);
	header.dimensions = pq_getmsgint(in, 2);
	header.samples = pq_getmsgint(in, 2);
	header.hashes = pq_getmsgint(in, 2);
	header.gamma = pq_getmsgfloat8(in);

	require(reader, header.kernel <= LSH_KERNEL_SQL, "Its kernel is unknown.");
	require(reader, header.dimensions >= 1 && header.dimensions <= LSH_MAX_DIMENSIONS,
			"It must have between 1 and " CppAsString2(LSH_MAX_DIMENSIONS) " dimensions.");
	require(reader, header.samples >= 1 && header.samples <= LSH_MAX_SAMPLES,
			"It must have between 1 and " CppAsString2(LSH_MAX_SAMPLES) " samples.");
	require(reader, header.hashes >= 1 && header.hashes <= LSH_MAX_HASHES,
			"It must have between 1 and " CppAsString2(LSH_MAX_HASHES) " hashes.");
	require(reader,
			isfinite(header.gamma) && !signbit(header.gamma) &&
				(header.gamma > 0) == (header.kernel == LSH_KERNEL_RBF),
			"Gamma must be finite and positive for RBF, and 0 for other kernels.");
	if (header.kernel == LSH_KERNEL_SQL)
	{
		read_name(reader, &header.schema);
		read_name(reader, &header.function);
	}
	return header;
}

static LshKernel *
read_model(const Reader *reader)
{
	LshKernelHeader header = read_header(reader);
	Size count = header.samples * floats_per_sample(&header);
	Size non_negative = header.kernel == LSH_KERNEL_CHI2 ? header.samples * header.dimensions : 0;
	LshKernel *model;
	float *floats;

	require(reader, bytes_left(reader) >= header.samples * sizeof(double) + count * sizeof(float),
			"It is shorter than its header states.");
	model = lsh_kernel_create(&header);
	for (uint32 i = 0; i < header.samples; i++)
	{
		model->selves[i] = pq_getmsgfloat8(reader->in);
		require(reader, isfinite(model->selves[i]) && model->selves[i] > 0,
				"A sample's kernel with itself must be finite and positive.");
	}
	floats = lsh_kernel_coordinates(model, 0);
	for (Size i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		floats[i] = pq_getmsgfloat4(reader->in);
		require(reader, isfinite(floats[i]), "Every coordinate and weight must be finite.");
		require(reader, i >= non_negative || floats[i] >= 0, "A chi2 sample must not be negative.");
	}
	lsh_kernel_seal(model);
	return model;
}

/* The cache of models goes by fingerprints, so they must be hard to forge: hence SHA-256. */
void
lsh_kernel_seal(LshKernel *model)
{
	StringInfoData form;
	uint8 digest[PG_SHA256_DIGEST_LENGTH];
	pg_cryptohash_ctx *context;

	initStringInfo(&form);
	write_model(&form, model);
	context = pg_cryptohash_create(PG_SHA256);
	if (pg_cryptohash_init(context) < 0 ||
		pg_cryptohash_update(context, (uint8 *) form.data, form.len) < 0 ||
		pg_cryptohash_final(context, digest, sizeof(digest)) < 0)
		elog(ERROR, "could not compute SHA-256: %s", pg_cryptohash_error(context));
	pg_cryptohash_free(context);
	pfree(form.data);

	memcpy(&model->header.fingerprint, digest, sizeof(uint64));
	model->header.fingerprint = pg_ntoh64(model->header.fingerprint);
}

static const LshKernel *
whole_model(Datum datum)
{
	/* For its check of the version. */
	(void) lsh_kernel_header(datum);
	return (LshKernel *) PG_DETOAST_DATUM(datum);
}

Datum
lsh_kernel_in(PG_FUNCTION_ARGS)
{
	const char *cursor = PG_GETARG_CSTRING(0);
	StringInfoData form;
	Reader reader = {&form, true};
	LshKernel *model;
	Size digits;

	cursor += strspn(cursor, WHITE_SPACE);
	require(&reader, strncmp(cursor, PREFIX, strlen(PREFIX)) == 0, "Expected \"" PREFIX "\".");
	cursor += strlen(PREFIX);
	digits = strspn(cursor, "0123456789abcdefABCDEF");
	require(&reader,
			digits % 2 == 0 && cursor[digits + strspn(cursor + digits, WHITE_SPACE)] == '\0',
			"Expected pairs of hexadecimal digits.");

	initStringInfo(&form);
	enlargeStringInfo(&form, (int) (digits / 2));
	form.len = (int) hex_decode(cursor, digits, form.data);
	model = read_model(&reader);
	require(&reader, bytes_left(&reader) == 0, "It is longer than its header states.");
	pfree(form.data);
	PG_RETURN_POINTER(model);
}

Datum
lsh_kernel_out(PG_FUNCTION_ARGS)
{
	StringInfoData form;
	char *result;
	char *digits;

	initStringInfo(&form);
	write_model(&form, whole_model(PG_GETARG_DATUM(0)));
	result = palloc(sizeof(PREFIX) + 2 * (Size) form.len);
	digits = result + strlcpy(result, PREFIX, sizeof(PREFIX));
	digits[hex_encode(form.data, form.len, digits)] = '\0';
	pfree(form.data);
	PG_RETURN_CSTRING(result);
}

Datum
lsh_kernel_recv(PG_FUNCTION_ARGS)
{
	Reader reader = {(StringInfo) PG_GETARG_POINTER(0), false};

	PG_RETURN_POINTER(read_model(&reader));
}

Datum
lsh_kernel_send(PG_FUNCTION_ARGS)
{
	StringInfoData out;

	pq_begintypsend(&out);
	write_model(&out, whole_model(PG_GETARG_DATUM(0)));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
