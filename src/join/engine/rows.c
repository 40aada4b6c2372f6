/* Each row gets a record, which is large, and a header, which is small enough to sort. */
#include "postgres.h"

#include "join/engine/rows.h"

LshRows
lsh_rows_create(LshTask *task)
{
	return (LshRows){
		.task = task,
		.records = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_VALUES + LSH_QUOTA_BORROWED)),
		.headers = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_ENTRIES)),
		.bases = lsh_store_create(lsh_quota(task, LSH_QUOTA_WINDOW), &task->report.spilled_bytes)};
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

/*
 * A value is edited only after the records have spilled, so whether they spill, which the plan
 * depends on, does not depend on the edits. To list all pairs, a value may be read too often.
 */
static const LshEdited *
edit_value(LshRows *rows, const LshValue *value)
{
	const LshTask *task = rows->task;

	if (value->kind != LSH_KIND_SET || task->options.goal == LSH_GOAL_PAIRS ||
		!lsh_store_spilled(rows->records))
		return NULL;
	if (rows->editor == NULL)
		rows->editor = lsh_editor_create(rows->bases, lsh_quota(task, LSH_QUOTA_WINDOW) / 2);
	return lsh_edit(rows->editor, (const LshSet *) value);
}

void
lsh_rows_add(LshRows *rows, LshSide side, const LshValue *value, bool is_null, uint64 group,
			 const void *payload, uint32 payload_bytes)
{
	Size member_bytes = lsh_member_length(&(LshMember){payload_bytes});
	Size span_bytes = rows->task->options.spans != LSH_SPANS_NONE ? sizeof(LshSpan) : 0;
	LshRowHeader *header;
	LshFingerprint hash;
	const LshEdited *edited;
	Size value_bytes;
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
	edited = edit_value(rows, value);
	value_bytes = edited != NULL ? lsh_edited_bytes(edited) : VARSIZE(value);
	header->is_edited = edited != NULL;
	header->value_bytes = TYPEALIGN(8, value_bytes);
	header->size = lsh_value_size(value);
	header->side = side;
	record = lsh_store_append(rows->records, header->value_bytes + member_bytes);
	write_member(copy_padded(record, edited != NULL ? &edited->header : value, value_bytes),
				 payload, payload_bytes);
}

static void
end_input(LshRows *rows)
{
	if (rows->editor != NULL)
		lsh_editor_free(rows->editor);
	rows->editor = NULL;
}

void
lsh_rows_seal(LshRows *rows)
{
	end_input(rows);
	lsh_store_seal(rows->bases);
	lsh_store_seal(rows->records);
	lsh_store_seal(rows->headers);
	rows->parts = palloc0(sizeof(LshRowsPart));
	rows->parts[0].header_bytes = rows->header_bytes;
}

LshRowsPart
lsh_rows_export(LshRows *rows)
{
	end_input(rows);
	return (LshRowsPart){lsh_store_export(rows->records), lsh_store_export(rows->headers),
						 lsh_store_export(rows->bases), rows->header_bytes};
}

void
lsh_rows_import(LshRows *rows, const LshRowsPart *parts, int count)
{
	LshStoreFile *files = palloc(sizeof(LshStoreFile) * 3 * count);

	rows->parts = memcpy(palloc(count * sizeof(LshRowsPart)), parts, count * sizeof(LshRowsPart));
	for (int i = 0; i < count; i++)
	{
		files[i] = parts[i].records;
		files[count + i] = parts[i].headers;
		files[2 * count + i] = parts[i].bases;
		rows->header_bytes = Max(rows->header_bytes, parts[i].header_bytes);
	}
	lsh_store_import(rows->records, files, count);
	lsh_store_import(rows->headers, files + count, count);

	/* Bases are read at random, and all members map the same pages. */
	rows->bases->memory *= count;
	lsh_store_import(rows->bases, files + 2 * (Size) count, count);
	pfree(files);
}

void
lsh_rows_release(LshRows *rows, void (*release)(LshStore *store))
{
	release(rows->records);
	release(rows->headers);
	release(rows->bases);
}
