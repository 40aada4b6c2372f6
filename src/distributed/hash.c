/* The third step: each row sends an entry, with its code, to the owner of each of its buckets. */
#include "postgres.h"

#include "distributed/plan.h"
#include "distributed/steps.h"
#include "join/generator/keys.h"
#include "sketch/hash/mix.h"
#include "types/tokenizer.h"

typedef struct Hasher
{
	const LshAgreement *agreement;
	LshOutbox *outbox;
	LshEntry *entry; /* of the current row, in no bucket */

	/* For tables. */
	LshScheme keys;
	uint32 *hashes;

	/* For prefixes. */
	LshItems items;
	LshTokenOrder *order;
} Hasher;

/* The hash's lower half picks the part, and its upper bits the bucket there. */
static LshEntry *
send_entry(Hasher *hasher, uint64 hash)
{
	const LshAgreement *agreement = hasher->agreement;
	int to = (int) ((hash & PG_UINT32_MAX) * agreement->part->count >> 32);
	LshEntry *entry =
		memcpy(lsh_outbox_add(hasher->outbox, to), hasher->entry, agreement->sent_bytes);

	entry->key |= hash >> LSH_BUCKET_SHIFT << LSH_BUCKET_SHIFT;
	return entry;
}

/*
 * Equal values meet in every table. So after the first table, an entry's rest holds the bits of a
 * fingerprint, by which they know that they have met.
 */
static void
send_to_tables(Hasher *hasher, const LshSourceRow *row)
{
	const LshScheme *keys = &hasher->keys;
	uint32 mask = PG_UINT32_MAX >> (32 - keys->key_bits);
	uint32 fingerprint = (uint32) lsh_value_fingerprint(row->value).low;
	const uint32 *hash = hasher->hashes;

	lsh_scheme_encode(keys, row->value, hasher->hashes, NULL);
	for (int table = 0; table < keys->l; table++)
	{
		uint64 key = lsh_random64(row->group_key, table);
		LshEntry *entry;

		for (int i = 0; i < keys->k; i++)
			key = (key ^ (*hash++ & mask)) * LSH_GOLDEN + (key >> 32);
		entry = send_entry(hasher, lsh_mix64(key));
		if (table > 0)
			memcpy(&entry->rest, &fingerprint, sizeof(fingerprint));
	}
}

/* Where sizes do not order a bucket, its visitors must come last. */
static void
send_to_prefixes(Hasher *hasher, const LshSourceRow *row, LshSide side)
{
	LshItem item = {.group = row->group_key, .size = lsh_value_size(row->value), .side = side};
	uint64 visitor = LSH_ENTRY_VISITOR;
	uint32 count;
	const LshPrefixToken *prefix = lsh_prefix(hasher->order, &item, row->value, &count);

	if (!lsh_task_sized(&hasher->agreement->task))
		visitor |= (uint64) PG_UINT32_MAX << LSH_ENTRY_SIZE_SHIFT;
	for (uint32 i = 0; i < count; i++)
	{
		LshEntry *entry = send_entry(hasher, prefix[i].hash);

		entry->key |= prefix[i].is_visitor ? visitor : 0;
		entry->rest = prefix[i].rest;
	}
}

/* Without sizes, the order is a random one, on which all stripes of a bucket agree. */
static void
describe_row(Hasher *hasher, const LshValue *value, uint32 number, LshSide side)
{
	const LshAgreement *agreement = hasher->agreement;
	uint8 *code = hasher->entry->code;
	uint64 order =
		lsh_task_sized(&agreement->task) ? lsh_value_size(value) : lsh_mix64(number) >> 33;

	hasher->entry->key = order << LSH_ENTRY_SIZE_SHIFT | (side == LSH_RIGHT ? LSH_ENTRY_RIGHT : 0);
	hasher->entry->item = number;
	if (agreement->filter.kind != LSH_FILTER_NONE)
		lsh_filter_encode(&agreement->filter, value, code);

	/* Each token still flips one bit. */
	for (int i = 0; agreement->plan->is_folded && i < LSH_STEP_BYTES / 2; i++)
		code[i] ^= code[i + LSH_STEP_BYTES / 2];
}

static LshTokenOrder *
receive_order(const LshPart *part, const LshItems *items, int bands)
{
	LshCursor cursor = lsh_messages_open(part, LSH_WORK_ORDER);
	LshTokenOrder *order;
	const void *parcel;
	Size bytes;

	lsh_check_message(lsh_cursor_next(&cursor));
	parcel = lsh_cursor_parcel(&cursor, &bytes);
	order = lsh_token_order_import(items, bands, lsh_to_bytea(parcel, bytes));
	lsh_cursor_close(&cursor);
	return order;
}

void
lsh_step_hash(LshPart *part)
{
	LshAgreement *agreement = lsh_agreement_read(part);
	const LshPartPlan *plan = agreement->plan;
	Hasher hasher = {agreement, .items = {.task = &agreement->task, .least_size = 1}};
	LshTokenizer tokenizer = 0;
	LshCursor cursor;

	if (agreement->example == NULL)
		return;
	hasher.outbox = lsh_outbox_open(part, LSH_WORK_ENTRIES, agreement->sent_bytes);
	hasher.entry = palloc0(agreement->entry_bytes);
	if (plan->method == LSH_METHOD_TABLES)
	{
		hasher.keys = lsh_key_scheme(&agreement->task, (int) plan->k, (int) plan->l);
		hasher.hashes = palloc(sizeof(uint32) * hasher.keys.k * hasher.keys.l);
	}
	else if (plan->method == LSH_METHOD_PPJOIN)
		hasher.order = receive_order(part, &hasher.items, (int) plan->bands);

	cursor = lsh_rows_open(part);
	for (uint32 number = plan->firsts[part->number]; lsh_cursor_next(&cursor); number++)
	{
		LshSourceRow row = lsh_cursor_row(&cursor, true);
		LshSide side = (LshSide) cursor.kind;

		if (row.value == NULL)
			continue;
		lsh_check_comparable(agreement->example, row.value);
		lsh_check_next_tokenizer(&tokenizer, lsh_value_tokenizer(row.value));
		if (!lsh_can_match(part, row.value))
			continue;
		lsh_check_message(lsh_can_match(part, agreement->example));
		describe_row(&hasher, row.value, number, side);
		if (plan->method == LSH_METHOD_TABLES)
			send_to_tables(&hasher, &row);
		else if (plan->method == LSH_METHOD_PPJOIN)
			send_to_prefixes(&hasher, &row, side);
		else
			send_entry(&hasher, lsh_random64(row.group_key, 0));
	}
	lsh_cursor_close(&cursor);
	lsh_outbox_close(hasher.outbox);
}
