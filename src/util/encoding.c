/* From the server's encoding to UTF-8. */
#include "postgres.h"

#include "catalog/pg_conversion.h"
#include "catalog/pg_namespace.h"
#include "fmgr.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "sketch/text/unicode.h"
#include "util/encoding.h"

/* Bytes converted between two chances to cancel. */
#define STRIDE (1024 * 1024)

/* The built-in conversion. pg_server_to_any() would let the search path choose another. */
static FmgrInfo *
conversion(void)
{
	static FmgrInfo function;

	if (!OidIsValid(function.fn_oid))
	{
		Oid oid = FindDefaultConversion(PG_CATALOG_NAMESPACE, GetDatabaseEncoding(), PG_UTF8);

		if (!OidIsValid(oid))
			ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
							errmsg("cannot hash non-ASCII text in encoding \"%s\"",
								   GetDatabaseEncodingName()),
							errdetail("The encoding has no conversion to UTF8."),
							errhint("Use a database in another encoding, such as UTF8.")));
		fmgr_info_cxt(oid, &function, TopMemoryContext);
	}
	return &function;
}

static Size
convert(const char *string, Size length, char *result)
{
	Size written = 0;

	while (length > 0)
	{
		int bytes = length <= STRIDE ? (int) length : pg_mbcliplen(string, (int) length, STRIDE);

		CHECK_FOR_INTERRUPTS();
		FunctionCall6(conversion(), Int32GetDatum(GetDatabaseEncoding()), Int32GetDatum(PG_UTF8),
					  CStringGetDatum(string), CStringGetDatum(result + written),
					  Int32GetDatum(bytes), BoolGetDatum(false));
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
									   : convert(string, *length, result);
	return result;
}
