/* Between the server's encoding and UTF-8. */
#include "postgres.h"

#include "catalog/pg_conversion.h"
#include "catalog/pg_namespace.h"
#include "fmgr.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "compat.h"
#include "sketch/text/unicode.h"
#include "util/encoding.h"

/* Bytes converted between two chances to cancel. */
#define STRIDE (1024 * 1024)

/* The built-in conversion. pg_server_to_any() would let the search path choose another. */
static FmgrInfo *
conversion(int from, int to)
{
	static FmgrInfo functions[2];
	FmgrInfo *function = &functions[to == PG_UTF8];

	if (!OidIsValid(function->fn_oid))
	{
		Oid oid = FindDefaultConversion(PG_CATALOG_NAMESPACE, from, to);

		if (!OidIsValid(oid))
			ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
							errmsg("cannot hash non-ASCII text in encoding \"%s\"",
								   GetDatabaseEncodingName()),
							errdetail("The encoding has no conversion to UTF8."),
							errhint("Use a database in another encoding, such as UTF8.")));
		fmgr_info_cxt(oid, function, TopMemoryContext);
	}
	return function;
}

/* Returns how many bytes it converted: all, unless `may_stop` at a character that `to` lacks. */
static int
convert(int from, int to, const char *string, int length, char *result, bool may_stop)
{
	CHECK_FOR_INTERRUPTS();
	return DatumGetInt32(FunctionCall6(conversion(from, to), Int32GetDatum(from), Int32GetDatum(to),
									   CStringGetDatum(string), CStringGetDatum(result),
									   Int32GetDatum(length), BoolGetDatum(may_stop)));
}

static Size
convert_to_utf8(const char *string, Size length, char *result)
{
	Size written = 0;

	while (length > 0)
	{
		int bytes = length <= STRIDE ? (int) length : pg_mbcliplen(string, (int) length, STRIDE);

		convert(GetDatabaseEncoding(), PG_UTF8, string, bytes, result + written, false);
		written += strlen(result + written);
		string += bytes;
		length -= bytes;
	}
	return written;
}

/* SQL_ASCII declares no encoding. It is read as UTF-8, and a byte that is not, as Latin-1. */
static Size
repair(const char *string, Size length, char *result)
{
	const uint8 *at = (const uint8 *) string;
	const uint8 *end = at + length;
	Size written = 0;

	while (at < end)
	{
		CHECK_FOR_INTERRUPTS();
		written += utf8proc_encode_char(lsh_utf8_next(&at, end), (uint8 *) result + written);
	}
	return written;
}

const char *
lsh_to_utf8(const char *string, Size *length)
{
	int encoding = GetDatabaseEncoding();
	char *result;

	if (encoding == PG_UTF8 || lsh_is_ascii(string, *length))
		return string;
	result = MemoryContextAllocHuge(CurrentMemoryContext, *length * MAX_CONVERSION_GROWTH + 1);
	*length = encoding == PG_SQL_ASCII ? repair(string, *length, result)
									   : convert_to_utf8(string, *length, result);
	return result;
}

text *
lsh_text_from_utf8(const char *utf8, int length)
{
	int encoding = GetDatabaseEncoding();
	const char *end = utf8 + length;
	StringInfoData result;

	if (encoding == PG_UTF8 || encoding == PG_SQL_ASCII || lsh_is_ascii(utf8, length))
		return cstring_to_text_with_len(utf8, length);

	initStringInfo(&result);
	appendStringInfoSpaces(&result, VARHDRSZ);
	while (utf8 < end)
	{
		int bytes = pg_encoding_mbcliplen(PG_UTF8, utf8, (int) (end - utf8), STRIDE);
		int done;

		enlargeStringInfo(&result, bytes * MAX_CONVERSION_GROWTH);
		done = convert(PG_UTF8, encoding, utf8, bytes, result.data + result.len, true);
		result.len += (int) strlen(result.data + result.len);
		utf8 += done;
		if (done < bytes)
			appendStringInfo(&result, "<U+%04X>",
							 lsh_utf8_next((const uint8 **) &utf8, (const uint8 *) end));
	}
	SET_VARSIZE(result.data, result.len);
	return (text *) result.data;
}
