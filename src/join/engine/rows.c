/* Each row gets a record, which is large, and a header, which is small enough to sort. */
#include "postgres.h"

#include "join/engine/rows.h"

LshRows
lsh_rows_create(LshTask *task)
{
	return (LshRows){
		.task = task,
		.records = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_VALUES + LSH_QUOTA_BORROWED)),
		.headers = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_ENTRIES))};
}

/* Returns the end of the padding. */
static char *
copy_padded(char *to, const void *from, Size bytes)
{
	char *end = to + TYPEALIGN(8, bytes);

	if (bytes > 0)
	{
		memset(end - 8, 0, 8);
		memcpy(to, from, bytes);
	}
	return end;
}

static void
write_member(char *to, const void *payload, uint32 payload_bytes)
{
	*(LshMember *) to = (LshMember){payload_bytes};
	copy_padded(to + sizeof(LshMember), payload, payload_bytes);
}

void
lsh_rows_add(LshRows *rows, LshSide side, const LshValue *value, bool is_null, uint64 group,
			 const void *payload, uint32 payload_bytes)
{
	Size member_bytes = lsh_member_length(&(LshMember){payload_bytes});
	Size span_bytes = rows->task->options.spans != LSH_SPANS_NONE ? sizeof(LshSpan) : 0;
	LshRowHeader *header;
	LshFingerprint hash;
	char *record;

	/* Most payloads are about as long as the first. */
	if (rows->header_bytes == 0)
		rows->header_bytes =
			sizeof(LshRowHeader) + Min(member_bytes, LSH_SHORT_MEMBER_MAX) + span_bytes;
	header = memset(lsh_store_append(rows->headers, rows->header_bytes), 0, rows->header_bytes);
	header->member_bytes = member_bytes;
	header->is_null = is_null;
	header->has_member = sizeof(LshRowHeader) + member_bytes + span_bytes <= rows->header_bytes;
	memcpy((char *) header + rows->header_bytes - span_bytes, &rows->span, span_bytes);
	if (header->has_member)
		write_member((char *) header->member, payload, payload_bytes);
	if (value == NULL)
		return;

	hash = lsh_row_fingerprint(value, group, side);
	header->fingerprint[0] = hash.low;
	header->fingerprint[1] = hash.high;
	header->offset = rows->records->bytes;
	header->group = group;
	header->value_bytes = TYPEALIGN(8, VARSIZE(value));
	header->size = lsh_value_size(value);
	header->side = side;
	record = lsh_store_append(rows->records, header->value_bytes + member_bytes);
	write_member(copy_padded(record, value, VARSIZE(value)), payload, payload_bytes);
}

void
lsh_rows_seal(LshRows *rows)
{
	lsh_store_seal(rows->records);
	lsh_store_seal(rows->headers);
	rows->parts = palloc0(sizeof(LshRowsPart));
	rows->parts[0].header_bytes = rows->header_bytes;
}

LshRowsPart
lsh_rows_export(LshRows *rows)
{
	return (LshRowsPart){lsh_store_export(rows->records), lsh_store_export(rows->headers),
						 rows->header_bytes};
}

void
lsh_rows_import(LshRows *rows, const LshRowsPart *parts, int count)
{
	LshStoreFile *files = palloc(sizeof(LshStoreFile) * 2 * count);

	rows->parts = memcpy(palloc(count * sizeof(LshRowsPart)), parts, count * sizeof(LshRowsPart));
	for (int i = 0; i < count; i++)
	{
		files[i] = parts[i].records;
		files[count + i] = parts[i].headers;
		rows->header_bytes = Max(rows->header_bytes, parts[i].header_bytes);
	}
	lsh_store_import(rows->records, files, count);
	lsh_store_import(rows->headers, files + count, count);
	pfree(files);
}
