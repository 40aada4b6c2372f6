/*
 * Scoring one vector against many at once, to find the few whose score reaches their own floor.
 * Every instruction set gives the same results.
 */
#ifndef LSH_SKETCH_SCORE_H
#define LSH_SKETCH_SCORE_H

#include <stdint.h>

/* The arrays of lsh_score_columns() are a multiple of this long. */
#define LSH_COLUMN_STEP 64

/* A column of numbers, and the factor with which it is added. */
typedef struct LshScoreColumn
{
	const float *numbers;
	float factor;
} LshScoreColumn;

typedef struct LshScoreHit
{
	uint32_t position;
	float score;
} LshScoreHit;

/*
 * Adds the columns to `sums`, and lists in `hits` the positions at which the result is at least
 * floors[position] * scale. Returns their number, and leaves `sums` zeroed.
 */
extern int lsh_score_columns(float *sums, const float *floors, float scale, int length,
							 const LshScoreColumn *columns, int column_count, LshScoreHit *hits);

/* lsh_score_panel() compares the vectors of a panel with this many others, called probes. */
#define LSH_PANEL_VECTORS 32
#define LSH_PANEL_PROBES 4

/* The greatest magnitude of a coordinate in a panel, and in a probe. */
#define LSH_PANEL_RANGE 63
#define LSH_PROBE_RANGE 127

/* Vectors of small integers. A dot product with a probe must fit in 16 bits. */
typedef struct LshPanel
{
	float floors[LSH_PANEL_VECTORS];
	float scales[LSH_PANEL_VECTORS];

	/* By pair of dimensions, then by vector. LSH_PANEL_RANGE is added to each coordinate. */
	uint8_t coordinates[][LSH_PANEL_VECTORS][2];
} LshPanel;

typedef struct LshProbe
{
	const uint32_t *pairs; /* of coordinates: each pair twice, as four signed bytes in memory */
	int sum;               /* of the coordinates */
	float bias;
	float scale;
} LshProbe;

/*
 * Sets bit v of hits[p] if the dot product of the panel's vector v and probe p, plus `slack`, is at
 * least (floors[v] - bias) * scales[v] * scale. The vectors have 2 * pair_count dimensions.
 */
extern void lsh_score_panel(const LshPanel *panel, const LshProbe probes[LSH_PANEL_PROBES],
							int pair_count, float slack, uint32_t hits[LSH_PANEL_PROBES]);

#endif
