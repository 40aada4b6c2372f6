/* The stand-in backend's pqformat.h, text helpers and digest. Its encoding is UTF8. */
#include "postgres.h"

#include "common/cryptohash.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "parser/scansup.h"
#include "utils/builtins.h"

#include "compat.h"
#include "sketch/hash/mix.h"

const char *
pq_getmsgbytes(StringInfo msg, int datalen)
{
	if (datalen < 0 || datalen > msg->len - msg->cursor)
		ereport(ERROR, (errcode(ERRCODE_PROTOCOL_VIOLATION), errmsg("the message is too short")));
	msg->cursor += datalen;
	return msg->data + msg->cursor - datalen;
}

static uint64
get_number(StringInfo msg, int bytes)
{
	const uint8 *from = (const uint8 *) pq_getmsgbytes(msg, bytes);
	uint64 number = 0;

	for (int i = 0; i < bytes; i++)
		number = number << BITS_PER_BYTE | from[i];
	return number;
}

int
pq_getmsgbyte(StringInfo msg)
{
	return (int) get_number(msg, 1);
}

unsigned int
pq_getmsgint(StringInfo msg, int b)
{
	return get_number(msg, b);
}

int64
pq_getmsgint64(StringInfo msg)
{
	return (int64) get_number(msg, sizeof(int64));
}

typedef union Real
{
	float4 single;
	uint32 single_bits;
	float8 wide;
	uint64 wide_bits;
} Real;

float4
pq_getmsgfloat4(StringInfo msg)
{
	return (Real){.single_bits = get_number(msg, sizeof(float4))}.single;
}

float8
pq_getmsgfloat8(StringInfo msg)
{
	return (Real){.wide_bits = get_number(msg, sizeof(float8))}.wide;
}

void
pq_sendfloat4(StringInfo buf, float4 f)
{
	pq_sendint32(buf, (Real){.single = f}.single_bits);
}

void
pq_sendfloat8(StringInfo buf, float8 f)
{
	pq_sendint64(buf, (Real){.wide = f}.wide_bits);
}

#if PG_VERSION_NUM >= 160000
typedef void SentBytes;
#else
typedef char SentBytes;
#endif

void
pq_sendbytes(StringInfo buf, const SentBytes *data, int datalen)
{
	appendBinaryStringInfo(buf, data, datalen);
}

void
pq_begintypsend(StringInfo buf)
{
	initStringInfo(buf);
	appendStringInfoSpaces(buf, VARHDRSZ);
}

bytea *
pq_endtypsend(StringInfo buf)
{
	SET_VARSIZE(buf->data, buf->len);
	return (bytea *) buf->data;
}

bool
scanner_isspace(char ch)
{
	return ch != '\0' && strchr(" \t\n\r\f", ch) != NULL;
}

static const char hex_digits[] = "0123456789abcdef";

uint64
hex_encode(const char *src, size_t len, char *dst)
{
	for (size_t i = 0; i < 2 * len; i++)
		dst[i] = hex_digits[(uint8) src[i / 2] >> (i % 2 == 0 ? 4 : 0) & 15];
	return 2 * len;
}

static int
hex_value(char digit)
{
	const char *found = strchr(hex_digits, pg_ascii_tolower(digit));

	if (found == NULL || digit == '\0')
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("not a hex digit")));
	return (int) (found - hex_digits);
}

uint64
hex_decode(const char *src, size_t len, char *dst)
{
	for (size_t i = 0; i < len / 2; i++)
		dst[i] = (char) (hex_value(src[2 * i]) << 4 | hex_value(src[2 * i + 1]));
	return len / 2;
}

char *
pg_any_to_server(const char *s, int len, int encoding)
{
	return unconstify(char *, s);
}

char *
pg_server_to_any(const char *s, int len, int encoding)
{
	return unconstify(char *, s);
}

bool
pg_verify_mbstr(int encoding, const char *mbstr, int len, bool noError)
{
	return pg_encoding_verifymbstr(encoding, mbstr, len) == len;
}

void
namestrcpy(Name name, const char *str)
{
	memset(name, 0, sizeof(NameData));
	strlcpy(NameStr(*name), str, NAMEDATALEN);
}

/* Any digest serves here, and the real one would need the TLS library of the server. */
struct pg_cryptohash_ctx
{
	uint64 state;
};

pg_cryptohash_ctx *
pg_cryptohash_create(pg_cryptohash_type type)
{
	return palloc(sizeof(pg_cryptohash_ctx));
}

int
pg_cryptohash_init(pg_cryptohash_ctx *ctx)
{
	ctx->state = LSH_GOLDEN;
	return 0;
}

int
pg_cryptohash_update(pg_cryptohash_ctx *ctx, const uint8 *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		ctx->state = lsh_mix64(ctx->state + data[i]);
	return 0;
}

int
pg_cryptohash_final(pg_cryptohash_ctx *ctx, uint8 *dest, size_t len)
{
	for (size_t i = 0; i < len; i++)
		dest[i] = lsh_random64(ctx->state, i);
	return 0;
}

const char *
pg_cryptohash_error(pg_cryptohash_ctx *ctx)
{
	return "none";
}

void
pg_cryptohash_free(pg_cryptohash_ctx *ctx)
{
	pfree(ctx);
}
