/* The first step: a part checks its ids, counts its rows, and sends a sample to the first part. */
#include "postgres.h"

#include <math.h>

#include "distributed/plan.h"
#include "distributed/steps.h"
#include "join/sql/id_check.h"
#include "sketch/hash/mix.h"

/* The pairs of the costed rows are about twice the join's rows, as in the engine's own sample. */
#define COSTED_PER_ROOT 2
#define COSTED_MIN 48

/* Tokens are counted in this share of the rows, which leaves only rare ones out of order. */
#define COUNTED_SHARE (1.0 / 128)
#define COUNTED_MAX 250000

/* The shares of one side's rows that are sampled. */
typedef struct Shares
{
	double costed;
	double counted;
} Shares;

static Shares
choose_shares(const LshPart *part, LshSide side)
{
	double all = (double) (part->side_rows[LSH_LEFT] + part->side_rows[LSH_RIGHT]);
	double costed = Min(Max(COSTED_PER_ROOT * sqrt(all), COSTED_MIN), LSH_SAMPLE_MAX);
	double counted = Min(Max(all * COUNTED_SHARE, costed), COUNTED_MAX);
	bool has_tokens = part->source->kind == LSH_KIND_SET || part->source->kind == LSH_KIND_VECTOR;

	return (Shares){costed / (part->options.two_sided ? 2 : 1) / Max(part->side_rows[side], 1),
					has_tokens ? counted / Max(all, 1) : 0};
}

static void
sample_row(LshCursor *cursor, Shares shares)
{
	const LshPart *part = cursor->part;
	double draw = ldexp((double) lsh_random64(part->number, cursor->read), -64);
	LshSampleRole role = {cursor->kind, draw >= shares.costed};

	if (draw < shares.costed + shares.counted &&
		lsh_can_match(part, lsh_cursor_row(cursor, true).value))
		lsh_send_row(cursor, LSH_FIRST_PART, LSH_WORK_SAMPLE, &role, sizeof(role));
}

/* An empty value may not show the dimensions, so it serves only until there is another. */
static void
update_example(LshCursor *cursor, LshValue **example)
{
	const LshValue *value;

	if (*example != NULL && lsh_value_size(*example) > 0)
		return;
	value = lsh_cursor_row(cursor, true).value;
	if (value == NULL)
		return;
	if (*example != NULL)
		pfree(*example);
	*example = memcpy(palloc(VARSIZE(value)), value, VARSIZE(value));
}

/* Equal ids are in one part, so each part can look for repeats by itself. */
void
lsh_step_survey(LshPart *part)
{
	LshCursor cursor = lsh_rows_open(part);
	LshSource sources[2] = {*part->source, *part->source};
	LshSource *described = part->source;
	LshCensus census = {LSH_MESSAGE_VERSION, part->number};
	LshValue *example = NULL;
	LshIdCheck *ids[2];
	Shares shares[2];

	sources[LSH_RIGHT].query.name = "against";
	for (int side = 0; side < 2; side++)
	{
		ids[side] = lsh_id_check_begin(&sources[side]);
		shares[side] = choose_shares(part, side);
	}
	while (lsh_cursor_next(&cursor))
	{
		part->source = &sources[cursor.kind];
		lsh_id_check_add(ids[cursor.kind], lsh_cursor_row(&cursor, false).id, 1);
		update_example(&cursor, &example);
		sample_row(&cursor, shares[cursor.kind]);
	}
	part->source = described;
	census.rows = cursor.read;
	lsh_cursor_close(&cursor);
	for (int side = 0; side < 2; side++)
		lsh_id_check_end(ids[side]);
	lsh_send(part, LSH_FIRST_PART, LSH_WORK_CENSUS, &census, sizeof(census), example);
}
