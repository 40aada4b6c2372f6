/*
 * Memory and errors of the stand-in backend. Each allocation is a malloc() of its exact size, so
 * that AddressSanitizer sees an overrun that a memory context would hide.
 */
#include "postgres.h"

#include <setjmp.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "backend.h"
#include "compat.h"
#include "sketch/host.h"

#define MAX_CHUNKS 65536
#define MESSAGE_BYTES 1024

int backend_sqlstate;
char backend_message[MESSAGE_BYTES];

volatile sig_atomic_t InterruptPending = false;

static jmp_buf on_error;
static void *chunks[MAX_CHUNKS];
static int chunk_count;

bool
backend_call(PGFunction function, Datum argument, Datum *result)
{
	LOCAL_FCINFO(call, 1);

	InitFunctionCallInfoData(*call, NULL, 1, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){.value = argument};
	if (setjmp(on_error) != 0)
		return false;
	*result = function(call);
	return true;
}

void
backend_reset(void)
{
	while (chunk_count > 0)
		free(chunks[--chunk_count]);
}

void *
palloc(Size size)
{
	if (!AllocSizeIsValid(size) || chunk_count == MAX_CHUNKS)
		abort();
	return chunks[chunk_count++] = malloc(size);
}

void *
palloc0(Size size)
{
	return memset(palloc(size), 0, size);
}

/* NULL for lasting memory. */
static void **
find_chunk(const void *pointer)
{
	for (int i = chunk_count - 1; i >= 0; i--)
		if (chunks[i] == pointer)
			return &chunks[i];
	return NULL;
}

void *
repalloc(void *pointer, Size size)
{
	void **chunk = find_chunk(pointer);

	pointer = realloc(pointer, size);
	if (chunk != NULL)
		*chunk = pointer;
	return pointer;
}

void
pfree(void *pointer)
{
	void **chunk = find_chunk(pointer);

	if (chunk != NULL)
		*chunk = chunks[--chunk_count];
	free(pointer);
}

char *
pnstrdup(const char *in, Size len)
{
	len = strnlen(in, len);
	return memcpy(palloc0(len + 1), in, len);
}

char *
pstrdup(const char *in)
{
	return pnstrdup(in, strlen(in));
}

void *
lsh_alloc(size_t bytes)
{
	return palloc(bytes);
}

void *
lsh_alloc_lasting(size_t bytes)
{
	return malloc(bytes);
}

void *
lsh_realloc(void *memory, size_t bytes)
{
	return repalloc(memory, bytes);
}

void
lsh_free(void *memory)
{
	pfree(memory);
}

void
lsh_poll(void)
{
}

void
ProcessInterrupts(void)
{
}

struct varlena *
pg_detoast_datum(struct varlena *datum)
{
	return datum;
}

struct varlena *
pg_detoast_datum_slice(struct varlena *datum, int32 first, int32 count)
{
	Size bytes = Min((Size) count, VARSIZE(datum) - VARHDRSZ - first);
	struct varlena *slice = palloc(VARHDRSZ + bytes);

	SET_VARSIZE(slice, VARHDRSZ + bytes);
	memcpy(VARDATA(slice), VARDATA(datum) + first, bytes);
	return slice;
}

bool
errstart(int elevel, const char *domain)
{
	backend_sqlstate = ERRCODE_INTERNAL_ERROR;
	backend_message[0] = '\0';
	return elevel >= ERROR;
}

bool
errstart_cold(int elevel, const char *domain)
{
	return errstart(elevel, domain);
}

void
errfinish(const char *filename, int lineno, const char *funcname)
{
	longjmp(on_error, 1);
}

int
errcode(int sqlerrcode)
{
	backend_sqlstate = sqlerrcode;
	return 0;
}

/* Messages are formatted, since an argument may point at what is not a string. */
#define MESSAGE_FUNCTION(name)                                                                     \
	int name(const char *fmt, ...)                                                                 \
	{                                                                                              \
		size_t used = strlen(backend_message);                                                     \
		va_list arguments;                                                                         \
                                                                                                   \
		va_start(arguments, fmt);                                                                  \
		vsnprintf(backend_message + used, MESSAGE_BYTES - used, fmt, arguments);                   \
		va_end(arguments);                                                                         \
		return 0;                                                                                  \
	}

MESSAGE_FUNCTION(errmsg)
MESSAGE_FUNCTION(errmsg_internal)
MESSAGE_FUNCTION(errdetail)
MESSAGE_FUNCTION(errhint)
