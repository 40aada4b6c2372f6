/* Scoring: dispatch, and the portable form, in vectors that the compiler may split into numbers. */
#include "sketch/score.h"

#include "sketch/simd/dispatch.h"

#define LANES 4
#define TARGET
#include "sketch/simd/score_template.h"

typedef int16_t SignedShorts __attribute__((vector_size(sizeof(Shorts))));

static inline uint32_t
lane_bits(Ints mask)
{
	return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
}

static inline Shorts
multiply_pairs(Shorts unsigned_bytes, Shorts signed_bytes)
{
	return (unsigned_bytes & 0xff) * (Shorts) ((SignedShorts) (signed_bytes << 8) >> 8) +
		   (unsigned_bytes >> 8) * (Shorts) ((SignedShorts) signed_bytes >> 8);
}

static inline Ints
widen(const int16_t *numbers)
{
	return (Ints){numbers[0], numbers[1], numbers[2], numbers[3]};
}

static const LshScoreRoutines lsh_score_scalar = {score_columns, score_panel};

static const LshScoreRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_score);

int
lsh_score_columns(float *sums, const float *floors, float scale, int length,
				  const LshScoreColumn *columns, int column_count, LshScoreHit *hits)
{
	return routines[lsh_isa]->columns(sums, floors, scale, length, columns, column_count, hits);
}

void
lsh_score_panel(const LshPanel *panel, const LshProbe probes[LSH_PANEL_PROBES], int pair_count,
				float slack, uint32_t hits[LSH_PANEL_PROBES])
{
	routines[lsh_isa]->panel(panel, probes, pair_count, slack, hits);
}
