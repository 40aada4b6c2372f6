/* The last steps for pairs: one row of each candidate visits the other's home, and is tested there.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "distributed/plan.h"
#include "distributed/steps.h"

/* A guest with more hosts than this in one part is sent there again. */
#define HOSTS_MAX 16384

/* A test that is due. */
typedef struct Appointment
{
	uint64 host;   /* its place in the part */
	uint64 offset; /* of the guest's record: its value, id and group, each padded to 8 bytes */
	uint64 bytes;
} Appointment;

/* The hosts of one row in one part. */
typedef struct Visit
{
	uint32 guest;
	int to;
	int count;
	uint32 hosts[HOSTS_MAX];
} Visit;

static void
send_visit(const LshAgreement *agreement, LshCursor *rows, Visit *visit)
{
	if (visit->count == 0)
		return;
	lsh_cursor_seek(rows, lsh_place_of(agreement, visit->guest));
	lsh_send_row(rows, visit->to, LSH_WORK_GUEST, visit->hosts, visit->count * sizeof(uint32));
	visit->count = 0;
}

/* A value travels once to each part that holds any of its candidates. */
void
lsh_step_visit(LshPart *part)
{
	const LshAgreement *agreement = lsh_agreement_read(part);
	LshSorter *candidates = lsh_sort_couples(part, LSH_WORK_CANDIDATES);
	LshCursor rows = lsh_rows_open(part);
	Visit *visit = palloc0(sizeof(Visit));
	uint64 previous = 0;
	const uint64 *couple;

	while ((couple = lsh_sorter_next(candidates)) != NULL)
	{
		uint32 guest = *couple >> 32;
		uint32 host = (uint32) *couple;
		int to;

		CHECK_FOR_INTERRUPTS();
		if (*couple == previous)
			continue;
		previous = *couple;
		to = lsh_home_of(agreement, host);
		if (guest != visit->guest || to != visit->to || visit->count == HOSTS_MAX)
			send_visit(agreement, &rows, visit);
		visit->guest = guest;
		visit->to = to;
		visit->hosts[visit->count++] = host;
	}
	send_visit(agreement, &rows, visit);
	lsh_cursor_close(&rows);
	lsh_sorter_free(candidates);
}

static void
receive_guests(const LshAgreement *agreement, LshStore *guests, LshSorter *appointments)
{
	static const LshSourceColumn value_column = {.length = -1};
	const LshPart *part = agreement->part;
	LshCursor cursor = lsh_messages_open(part, LSH_WORK_GUEST);
	StringInfoData record;

	initStringInfo(&record);
	while (lsh_cursor_next(&cursor))
	{
		LshSourceRow guest = lsh_cursor_row(&cursor, true);
		Size bytes;
		const uint32 *hosts = lsh_cursor_parcel(&cursor, &bytes);

		lsh_check_message(guest.value != NULL && bytes % sizeof(uint32) == 0);
		resetStringInfo(&record);
		lsh_column_pack(&value_column, PointerGetDatum(guest.value), &record);
		lsh_column_pack(&part->source->id, guest.id, &record);
		lsh_column_pack(&part->source->group, guest.group, &record);
		for (Size i = 0; i < bytes / sizeof(uint32); i++)
		{
			uint32 place = lsh_place_of(agreement, hosts[i]);

			*(Appointment *) lsh_sorter_add(appointments, place) =
				(Appointment){place, guests->bytes, record.len};
		}
		memcpy(lsh_store_append(guests, record.len), record.data, record.len);
	}
	lsh_cursor_close(&cursor);
	lsh_store_seal(guests);
}

static LshSourceRow
unpack_guest(const LshPart *part, const char *record)
{
	LshSourceRow guest = {.value = (const LshValue *) record};

	record += TYPEALIGN(8, VARSIZE(guest.value));
	guest.id = lsh_column_unpack(&part->source->id, &record);
	guest.group = lsh_column_unpack(&part->source->group, &record);
	return guest;
}

static void
return_if_similar(const LshAgreement *agreement, const LshSourceRow *a, const LshSourceRow *b)
{
	const LshJoinOptions *options = &agreement->task.options;
	double similarity =
		lsh_value_similarity(a->value, b->value, options->measure, options->threshold);

	if (similarity >= options->threshold)
		lsh_return_row(agreement->part, a->id, b->id, similarity);
}

/* Buckets tell groups apart only by a hash, so that is checked here. */
static void
test_pair(const LshAgreement *agreement, const LshSourceRow *host, LshSide host_side,
		  const LshSourceRow *guest)
{
	const LshJoinOptions *options = &agreement->task.options;
	LshSource *source = agreement->part->source;
	bool host_first = host_side == LSH_LEFT;

	if (lsh_column_compare(&source->group, host->group, guest->group) != 0)
		return;
	if (!options->two_sided && options->measure == LSH_MEASURE_CONTAINMENT)
		return_if_similar(agreement, guest, host);
	else if (!options->two_sided)
		host_first = lsh_column_compare(&source->id, host->id, guest->id) < 0;
	return_if_similar(agreement, host_first ? host : guest, host_first ? guest : host);
}

void
lsh_step_test(LshPart *part)
{
	const LshAgreement *agreement = lsh_agreement_read(part);
	LshStore *guests = lsh_store_create(part->options.memory * 3 / 4, NULL);
	LshSorter *appointments =
		lsh_sorter_create(sizeof(Appointment), part->options.memory / 4, NULL);
	MemoryContext per_pair =
		AllocSetContextCreate(CurrentMemoryContext, "lsh pair", ALLOCSET_DEFAULT_SIZES);
	LshCursor hosts = lsh_rows_open(part);
	LshSourceRow host = {0};
	const Appointment *due;
	LshStoreReader reader;

	receive_guests(agreement, guests, appointments);
	reader = lsh_store_reader_open(guests, 0);
	while ((due = lsh_sorter_next(appointments)) != NULL)
	{
		LshSourceRow guest = unpack_guest(part, lsh_store_read(&reader, due->offset, due->bytes));
		MemoryContext caller;

		CHECK_FOR_INTERRUPTS();
		if (hosts.read <= (int64) due->host)
		{
			lsh_cursor_seek(&hosts, (int64) due->host);
			host = lsh_cursor_row(&hosts, true);
		}
		lsh_check_message(host.value != NULL && agreement->example != NULL);
		lsh_check_comparable(agreement->example, guest.value);
		caller = MemoryContextSwitchTo(per_pair);
		test_pair(agreement, &host, (LshSide) hosts.kind, &guest);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(per_pair);
	}
	lsh_store_reader_close(&reader);
	lsh_cursor_close(&hosts);
	lsh_sorter_free(appointments);
	lsh_store_free(guests);
}
