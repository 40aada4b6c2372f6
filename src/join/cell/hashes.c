/*
 * The space of signatures, which are strings of fields. Where a field is not the centre's, the
 * residual has a token for the place and one for the field in that place. Two fields that differ
 * then differ in two tokens. For a single bit, the place will do.
 *
 * If the test of a match counts hashes, those are the fields, and no match is lost. Otherwise they
 * are the bits of the family's code, which may differ as far as its pruner allows.
 */
#include "postgres.h"

#include "join/cell/tokens.h"
#include "join/generator/bands.h"
#include "sketch/packed.h"

typedef struct Centre
{
	LshTokenCentre base;
	LshScheme code; /* its `hashes` is 0 if the fields are a signature's own */
	int count;      /* of the fields */
	int bits;
	uint32 *fields;
	uint8 *packed;
} Centre;

/* Returns the most fields that can differ in a match. */
static int
choose_fields(const LshTask *task, Centre *centre)
{
	LshScheme *code = &centre->code;
	const uint16 *limits;

	if (lsh_counts_hashes(task))
	{
		centre->count = task->scheme.shape.hashes;
		centre->bits = task->scheme.shape.bits;
		return lsh_differing_hashes(task);
	}
	*code = task->scheme;
	code->k = code->l = 1;
	lsh_scheme_settle(code);
	code->hashes = LSH_MAX_HASHES / code->bits;
	lsh_scheme_settle(code);
	centre->count = code->hashes * code->bits / code->field_bits;
	centre->bits = code->field_bits;
	limits = lsh_pruner_limits(lsh_pruner_open(code, task->options.recall, CurrentMemoryContext),
							   task->threshold);
	return Min(limits[lsh_scheme_code_bytes(code) / LSH_STEP_BYTES - 1], centre->count);
}

/* `room` has LSH_MAX_CODE_BYTES. */
static const uint8 *
packed_fields(const Centre *centre, const LshValue *value, uint8 *room)
{
	uint32 unused_key;

	if (centre->code.hashes == 0)
		return ((const LshSignature *) value)->hashes;
	lsh_scheme_encode(&centre->code, value, &unused_key, room);
	return room;
}

static void
unpack_fields(const Centre *centre, const LshValue *value, uint32 *fields)
{
	uint8 room[LSH_MAX_CODE_BYTES];

	lsh_unpack(packed_fields(centre, value, room), centre->count, centre->bits, fields);
}

static inline int
tokens_per_field(const Centre *centre)
{
	return centre->bits > 1 ? 2 : 1;
}

/* The commonest field in each place. */
static LshCentre *
centre_of(const LshTask *task, const LshValue *const *values, int count)
{
	Centre *centre = palloc0(sizeof(Centre));
	int differing = choose_fields(task, centre);
	LshSorter *sorter = lsh_sorter_create(sizeof(uint64), lsh_quota(task, LSH_QUOTA_WINDOW), NULL);
	const uint64 *token;
	int times = 0;
	int most = 0;

	centre->fields = palloc(centre->count * sizeof(uint32));
	for (int i = 0; i < count; i++)
	{
		unpack_fields(centre, values[i], centre->fields);
		for (uint64 place = 0; place < (uint64) centre->count; place++)
			lsh_sorter_add(sorter, place << 32 | centre->fields[place]);
	}
	for (uint64 last = PG_UINT64_MAX; (token = lsh_sorter_next(sorter)) != NULL; last = *token)
	{
		most = *token >> 32 == last >> 32 ? most : 0;
		times = *token == last ? times + 1 : 1;
		if (times > most)
			centre->fields[*token >> 32] = (uint32) *token;
		most = Max(most, times);
	}
	lsh_sorter_free(sorter);

	centre->packed = palloc(lsh_packed_bytes(centre->count, centre->bits));
	lsh_pack(centre->fields, centre->count, centre->bits, centre->packed);
	centre->base.fixed_slack = differing * tokens_per_field(centre) / 2.0;
	return lsh_token_centre_finish(&centre->base, 0);
}

static uint32
radius_of(const LshCentre *base, const LshValue *value, uint32 most)
{
	const Centre *centre = (const Centre *) base;
	uint8 room[LSH_MAX_CODE_BYTES];
	uint32 differing = lsh_mismatches(centre->packed, packed_fields(centre, value, room),
									  lsh_packed_bytes(centre->count, centre->bits), centre->bits);

	return (uint32) lsh_token_radius(&centre->base, differing * tokens_per_field(centre), 0);
}

/* Places are common tokens, so they keep to bits of their own, and are the last to be probed. */
static void
encode(const LshProbing *probing, const LshCentre *base, const LshValue *value, LshProbes *probes,
	   uint64 *bitmap)
{
	const Centre *centre = (const Centre *) base;
	uint32 for_places = probing->bits / tokens_per_field(centre);
	uint32 taken = Min(for_places, (uint32) centre->count);
	uint32 fields[LSH_MAX_HASHES];
	uint16 places[LSH_MAX_HASHES];
	int count = 0;

	unpack_fields(centre, value, fields);
	for (int place = 0; place < centre->count; place++)
	{
		places[count] = place;
		count += fields[place] != centre->fields[place];
	}
	for (int i = 0; centre->bits > 1 && i < count; i++)
	{
		uint64 token = lsh_mix64((uint64) places[i] << 32 | fields[places[i]]);

		lsh_add_token(probing, taken + lsh_token_bit(token, probing->bits - taken), probes, bitmap);
	}
	for (int i = 0; i < count; i++)
		lsh_add_token(probing, places[i] & (for_places - 1), probes, bitmap);
}

static double
work_ns(const LshTask *task, double size, int bits)
{
	const LshShape *shape = &task->scheme.shape;
	double coding = lsh_counts_hashes(task) ? 0 : LSH_HASH_NS * shape->hashes;

	return coding + (bits > 0 ? 2.0 * shape->hashes : 15 + 0.005 * shape->hashes * shape->bits);
}

const LshSpace lsh_space_of_hashes = {.sizes = LSH_TOKEN_CODE_SIZES,
									  .centre = centre_of,
									  .radius = radius_of,
									  .reach = lsh_token_reach,
									  .encode = encode,
									  .needed = lsh_tokens_needed,
									  .work_ns = work_ns};
