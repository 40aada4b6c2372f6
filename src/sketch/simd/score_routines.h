/* The functions of sketch/score.h. score_template.h writes them for each instruction set. */
#ifndef LSH_SKETCH_SIMD_SCORE_ROUTINES_H
#define LSH_SKETCH_SIMD_SCORE_ROUTINES_H

#include "sketch/score.h"

typedef struct LshScoreRoutines
{
	__typeof__(lsh_score_columns) *columns;
	__typeof__(lsh_score_panel) *panel;
} LshScoreRoutines;

extern const LshScoreRoutines lsh_score_avx512;
extern const LshScoreRoutines lsh_score_avx2;
extern const LshScoreRoutines lsh_score_neon;

#endif
