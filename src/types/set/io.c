/* The text and binary forms of lsh_set. docs/formats/set.md describes them. */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "types/set.h"

#define TOKEN_DIGITS 16
#define PREFIX "v" CppAsString2(LSH_SET_VERSION) ":"

/* A token takes its digits and a comma. */
#define MAX_PRINTED_TOKENS ((MaxAllocSize - sizeof(PREFIX "{}")) / (TOKEN_DIGITS + 1))

static void
malformed(const char *input, const char *at, const char *expected)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
					errmsg("invalid input syntax for type %s", "lsh_set"),
					errdetail("Expected %s at byte %zu.", expected, (Size) (at - input) + 1),
					errhint("Make a set with shingles(), trigrams() or to_lsh_set().")));
}

static void
check_version(int version)
{
	if (version != LSH_SET_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot read sets in format version %d", version),
						errdetail("This library reads version %d.", LSH_SET_VERSION),
						errhint("Install a newer minhash_lsh.")));
}

static const char *
skip_spaces(const char *at)
{
	while (*at == ' ' || (*at >= '\t' && *at <= '\r'))
		at++;
	return at;
}

/* Steps over "v1:". */
static const char *
parse_version(const char *input)
{
	const char *start = skip_spaces(input);
	const char *at = start + 1;
	int version = 0;

	if (*start == 'v')
		for (; *at >= '0' && *at <= '9' && version <= PG_UINT8_MAX; at++)
			version = version * 10 + (*at - '0');
	if (version == 0 || *at != ':')
		malformed(input, start, "\"" PREFIX "\"");
	check_version(version);
	return at + 1;
}

static uint64
parse_token(const char *input, const char *at)
{
	uint64 token = 0;

	for (int i = 0; i < TOKEN_DIGITS; i++)
	{
		unsigned byte = (unsigned char) at[i];

		if ((byte - '0' > 9) & ((byte | 0x20) - 'a' > 5))
			malformed(input, at, "16 hexadecimal digits");
		token = token << 4 | ((byte & 15) + 9 * (byte >> 6));
	}
	return token;
}

PG_FUNCTION_INFO_V1(lsh_set_in);
Datum
lsh_set_in(PG_FUNCTION_ARGS)
{
	const char *input = PG_GETARG_CSTRING(0);
	const char *at = skip_spaces(parse_version(input));
	LshTokens tokens = {palloc(strlen(at) / TOKEN_DIGITS * sizeof(uint64)), 0};

	if (*at != '{')
		malformed(input, at, "\"{\"");
	at = skip_spaces(at + 1);
	while (*at != '}')
	{
		uint64 token;

		CHECK_FOR_INTERRUPTS();
		if (tokens.count > 0)
		{
			if (*at != ',')
				malformed(input, at, "\",\" or \"}\"");
			at = skip_spaces(at + 1);
		}
		token = parse_token(input, at);
		tokens.items[tokens.count++] = token;
		at = skip_spaces(at + TOKEN_DIGITS);
	}
	at = skip_spaces(at + 1);
	if (*at != '\0')
		malformed(input, at, "the end of the input");
	PG_RETURN_POINTER(lsh_set_consume(tokens, 0));
}

PG_FUNCTION_INFO_V1(lsh_set_out);
Datum
lsh_set_out(PG_FUNCTION_ARGS)
{
	const LshSet *set = (const LshSet *) PG_GETARG_LSH_VALUE(0);
	Size count = lsh_set_count(set);
	char *output;
	char *at;

	if (count > MAX_PRINTED_TOKENS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("a set of more than %zu tokens has no text form", MAX_PRINTED_TOKENS),
				 errhint("Use the binary format.")));
	output = palloc(sizeof(PREFIX "{}") + count * (TOKEN_DIGITS + 1));
	at = output + strlcpy(output, PREFIX "{", sizeof(PREFIX "{"));
	for (Size i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (i > 0)
			*at++ = ',';
		for (int shift = 60; shift >= 0; shift -= 4)
			*at++ = "0123456789abcdef"[(set->tokens[i] >> shift) & 15];
	}
	memcpy(at, "}", sizeof("}"));
	PG_RETURN_CSTRING(output);
}

PG_FUNCTION_INFO_V1(lsh_set_recv);
Datum
lsh_set_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	uint32 count;
	LshSet *set;

	check_version(pq_getmsgbyte(message));
	count = pq_getmsgint(message, sizeof(uint32));
	if (count > (message->len - message->cursor) / sizeof(uint64))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("invalid binary lsh_set value"),
						errdetail("It is too short for its %u tokens.", count)));
	set = lsh_set_create(count);
	for (uint32 i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		set->tokens[i] = pq_getmsgint64(message);
		if (i > 0 && set->tokens[i] <= set->tokens[i - 1])
			ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
							errmsg("invalid binary lsh_set value"),
							errdetail("Token %u is not greater than the one before it.", i + 1)));
	}
	PG_RETURN_POINTER(set);
}

PG_FUNCTION_INFO_V1(lsh_set_send);
Datum
lsh_set_send(PG_FUNCTION_ARGS)
{
	const LshSet *set = (const LshSet *) PG_GETARG_LSH_VALUE(0);
	uint32 count = lsh_set_count(set);
	StringInfoData message;

	pq_begintypsend(&message);
	pq_sendbyte(&message, LSH_SET_VERSION);
	pq_sendint32(&message, count);
	for (uint32 i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		pq_sendint64(&message, set->tokens[i]);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}
