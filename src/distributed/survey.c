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

/* Where few rows can match, each further pass draws this many times as many. */
#define WIDENING 8

/* Each row of one side draws a number from 0 to 1. A pass takes those from `low` up to `high`. */
typedef struct Sampler
{
	double low;
	double high;
	double costed_share; /* of those taken */
	double wanted;       /* the rows that the first pass would take, if all could match */
	int64 taken;
} Sampler;

static Sampler
create_sampler(const LshPart *part, LshSide side)
{
	double all = (double) Max(part->side_rows[LSH_LEFT] + part->side_rows[LSH_RIGHT], 1);
	double costed = Min(Max(COSTED_PER_ROOT * sqrt(all), COSTED_MIN), LSH_SAMPLE_MAX);
	double counted = Min(Max(all * COUNTED_SHARE, costed), COUNTED_MAX);
	double costed_rate =
		costed / (part->options.two_sided ? 2 : 1) / (double) Max(part->side_rows[side], 1);
	double rate = costed_rate + counted / all;

	return (Sampler){.high = rate, .costed_share = costed_rate / rate};
}

static double
draw(const LshCursor *cursor, int which)
{
	return ldexp((double) (lsh_random64(2 * cursor->part->number + which, cursor->read) >> 11),
				 -53);
}

static void
sample_row(LshCursor *cursor, Sampler *sampler)
{
	double number = draw(cursor, 0);
	LshSampleRole role = {.side = cursor->kind};

	if (number < sampler->low || number >= sampler->high ||
		!lsh_can_match(cursor->part, lsh_cursor_row(cursor, true).value))
		return;
	role.is_counted = draw(cursor, 1) >= sampler->costed_share;
	lsh_send_row(cursor, LSH_FIRST_PART, LSH_WORK_SAMPLE, &role, sizeof(role));
	sampler->taken++;
}

/* Sets the range of the next pass, which is empty if there is no need for one. */
static bool
widen(Sampler *sampler)
{
	sampler->low = sampler->high;
	if (sampler->high < 1 && (double) sampler->taken < sampler->wanted / WIDENING)
		sampler->high *= WIDENING;
	return sampler->high > sampler->low;
}

/* Most rows may be NULL or empty, and still the rest be too many to join without a good plan. */
static void
fill_sample(const LshPart *part, Sampler samplers[2])
{
	while (widen(&samplers[LSH_LEFT]) + widen(&samplers[LSH_RIGHT]) > 0)
	{
		LshCursor cursor = lsh_rows_open(part);

		while (lsh_cursor_next(&cursor))
			sample_row(&cursor, &samplers[cursor.kind]);
		lsh_cursor_close(&cursor);
	}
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
	Sampler samplers[2];

	sources[LSH_RIGHT].query.name = "against";
	for (int side = 0; side < 2; side++)
	{
		ids[side] = lsh_id_check_begin(&sources[side]);
		samplers[side] = create_sampler(part, side);
	}
	while (lsh_cursor_next(&cursor))
	{
		part->source = &sources[cursor.kind];
		lsh_id_check_add(ids[cursor.kind], lsh_cursor_row(&cursor, false).id, 1);
		update_example(&cursor, &example);
		sample_row(&cursor, &samplers[cursor.kind]);
		samplers[cursor.kind].wanted += samplers[cursor.kind].high;
	}
	part->source = described;
	census.rows = cursor.read;
	lsh_cursor_close(&cursor);
	for (int side = 0; side < 2; side++)
		lsh_id_check_end(ids[side]);
	fill_sample(part, samplers);
	lsh_send(part, LSH_FIRST_PART, LSH_WORK_CENSUS, &census, sizeof(census), example);
}
