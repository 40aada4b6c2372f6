/*
 * Fuzzes the text or binary input function of the type that FUZZ_TARGET names, such as "set-text".
 *
 * Input must be refused with an SQLSTATE that blames it, or give a value that survives both round
 * trips byte for byte and can be compared. The corpus in the folder FUZZ_CORPUS is started from the
 * values in the file FUZZ_SEEDS, one a line.
 */
#include "postgres.h"

#include "lib/stringinfo.h"

#include "backend.h"
#include "types/value.h"

#define DECLARE_IO(type)                                                                           \
	extern Datum type##_in(PG_FUNCTION_ARGS), type##_out(PG_FUNCTION_ARGS),                        \
		type##_recv(PG_FUNCTION_ARGS), type##_send(PG_FUNCTION_ARGS)
#define IO(type) type##_in, type##_out, type##_recv, type##_send

DECLARE_IO(lsh_set);
DECLARE_IO(lsh_vector);
DECLARE_IO(lsh_signature);
DECLARE_IO(lsh_kernel);

typedef struct Type
{
	const char *name;
	bool comparable; /* it is an LshValue */
	PGFunction in;
	PGFunction out;
	PGFunction recv;
	PGFunction send;
} Type;

static const Type types[] = {
	{"set", true, IO(lsh_set)},
	{"vector", true, IO(lsh_vector)},
	{"signature", true, IO(lsh_signature)},
	{"kernel", false, IO(lsh_kernel)},
};

static const Type *type;
static bool binary;

extern int LLVMFuzzerInitialize(int *argc, char ***argv);
extern int LLVMFuzzerTestOneInput(const uint8 *data, size_t size);

static void
require(bool holds, const char *claim)
{
	if (holds)
		return;
	fprintf(stderr, "violated: %s (last error: %s)\n", claim, backend_message);
	abort();
}

/* Both forms are followed by a zero byte, as in a backend, and by nothing else. */
static bool
read_value(bool as_binary, const void *data, size_t size, Datum *value)
{
	StringInfoData message = {
		.data = palloc0(size + 1), .len = (int) size, .maxlen = (int) size + 1};

	memcpy(message.data, data, size);
	if (!as_binary)
		return backend_call(type->in, CStringGetDatum(message.data), value);
	if (!backend_call(type->recv, PointerGetDatum(&message), value))
		return false;

	/* The backend itself refuses bytes that are left over. */
	backend_sqlstate = ERRCODE_INVALID_BINARY_REPRESENTATION;
	return message.cursor == message.len;
}

static const char *
write_value(bool as_binary, Datum value, size_t *size)
{
	Datum form;

	require(backend_call(as_binary ? type->send : type->out, value, &form),
			"a value can be written");
	*size = as_binary ? VARSIZE(DatumGetPointer(form)) - VARHDRSZ : strlen(DatumGetCString(form));
	return as_binary ? VARDATA(DatumGetPointer(form)) : DatumGetCString(form);
}

static void
check_round_trip(bool as_binary, Datum value)
{
	size_t size;
	const char *form = write_value(as_binary, value, &size);
	Datum copy;

	require(read_value(as_binary, form, size, &copy), "what was written can be read");
	size = VARSIZE(DatumGetPointer(value));
	require(VARSIZE(DatumGetPointer(copy)) == size &&
				memcmp(DatumGetPointer(copy), DatumGetPointer(value), size) == 0,
			as_binary ? "the binary form round-trips" : "the text form round-trips");
}

static Datum
is_like_itself(PG_FUNCTION_ARGS)
{
	const LshValue *value = PG_GETARG_LSH_VALUE(0);

	PG_RETURN_BOOL(lsh_value_similarity(value, value, LSH_MEASURE_DEFAULT, LSH_NO_FLOOR) ==
				   (lsh_value_size(value) > 0));
}

static bool
blames_input(int sqlstate)
{
	return ERRCODE_TO_CATEGORY(sqlstate) == ERRCODE_DATA_EXCEPTION ||
		   sqlstate == ERRCODE_PROGRAM_LIMIT_EXCEEDED ||
		   sqlstate == ERRCODE_FEATURE_NOT_SUPPORTED ||
		   (binary && sqlstate == ERRCODE_PROTOCOL_VIOLATION);
}

int
LLVMFuzzerTestOneInput(const uint8 *data, size_t size)
{
	Datum value;
	Datum alike;

	if (read_value(binary, data, size, &value))
	{
		check_round_trip(false, value);
		check_round_trip(true, value);
		if (type->comparable)
			require(backend_call(is_like_itself, value, &alike) && DatumGetBool(alike),
					"similarity with itself is 1, or 0 if empty");
	}
	else
		require(blames_input(backend_sqlstate), "the SQLSTATE blames the input");
	backend_reset();
	return 0;
}

static const char *
setting(const char *name)
{
	const char *value = getenv(name);

	require(value != NULL, name);
	return value;
}

static void
write_seeds(void)
{
	FILE *seeds = fopen(setting("FUZZ_SEEDS"), "r");
	char line[BUFSIZ];

	require(seeds != NULL, "the seeds can be opened");
	for (int number = 0; fgets(line, sizeof(line), seeds) != NULL; number++)
	{
		FILE *file = fopen(psprintf("%s/seed-%d", setting("FUZZ_CORPUS"), number), "wb");
		size_t size = strcspn(line, "\n");
		const char *form = line;
		Datum value;

		require(read_value(false, line, size, &value), "each seed is a valid value");
		if (binary)
			form = write_value(true, value, &size);
		require(file != NULL && fwrite(form, 1, size, file) == size && fclose(file) == 0,
				"a seed can be saved");
	}
	(void) fclose(seeds);
}

int
LLVMFuzzerInitialize(int *argc, char ***argv)
{
	const char *target = setting("FUZZ_TARGET");

	for (size_t i = 0; i < lengthof(types); i++)
		if (strncmp(target, types[i].name, strlen(types[i].name)) == 0)
			type = &types[i];
	require(type != NULL, "FUZZ_TARGET names a type");
	binary = strstr(target, "-binary") != NULL;
	write_seeds();
	backend_reset();
	return 0;
}
