/* The scoring routines, against plain loops. */
#include <stdlib.h>
#include <string.h>

#include "sketch/score.h"
#include "unit.h"

#define LENGTH (5 * LSH_COLUMN_STEP)
#define COLUMNS 7
#define MOST_PAIRS 40

static bool
columns_agree(int column_count)
{
	static float numbers[COLUMNS][LENGTH];
	LshScoreColumn columns[COLUMNS];
	LshScoreHit hits[LENGTH];
	LshScoreHit expected[LENGTH];
	float sums[LENGTH];
	float floors[LENGTH];
	int count = 0;
	bool same;

	for (int c = 0; c < column_count; c++)
		columns[c] = (LshScoreColumn){numbers[c], (float) unit_uniform()};
	for (int i = 0; i < LENGTH; i++)
	{
		float sum = sums[i] = (float) unit_uniform();

		for (int c = 0; c < column_count; c++)
		{
			numbers[c][i] = (float) unit_uniform();
			sum += numbers[c][i] * columns[c].factor;
		}

		/* Some sums are exactly at their floor, and the last step has no hit. */
		floors[i] = i % 5 == 0 ? sum / 2 : sum * (float) unit_uniform() * 3;
		if (i >= LENGTH - LSH_COLUMN_STEP)
			floors[i] = 100;
		if (sum >= floors[i] * 2)
			expected[count++] = (LshScoreHit){i, sum};
	}

	same = lsh_score_columns(sums, floors, 2, LENGTH, columns, column_count, hits) == count;
	for (int i = 0; i < count && same; i++)
		same = hits[i].position == expected[i].position && hits[i].score == expected[i].score;
	for (int i = 0; i < LENGTH; i++)
		same &= sums[i] == 0;
	return same;
}

/* The first two dimensions take the extremes. The rest are small, so that dot products fit. */
static int
draw_coordinate(int dimension, int range)
{
	if (dimension < 2)
		return unit_random() % 2 ? range : -range;
	return (int) (unit_random() % 29) - 14;
}

static bool
panel_agrees(int pair_count)
{
	LshPanel *panel = malloc(sizeof(LshPanel) + pair_count * sizeof(panel->coordinates[0]));
	uint32_t pairs[LSH_PANEL_PROBES][MOST_PAIRS];
	int8_t coordinates[LSH_PANEL_PROBES][2 * MOST_PAIRS];
	LshProbe probes[LSH_PANEL_PROBES];
	uint32_t expected[LSH_PANEL_PROBES] = {0};
	uint32_t hits[LSH_PANEL_PROBES];

	for (int p = 0; p < LSH_PANEL_PROBES; p++)
	{
		probes[p] = (LshProbe){.pairs = pairs[p], .bias = (float) p, .scale = 0.5F};
		for (int i = 0; i < 2 * pair_count; i++)
		{
			coordinates[p][i] = (int8_t) draw_coordinate(i, LSH_PROBE_RANGE);
			probes[p].sum += coordinates[p][i];
			for (int copy = 0; copy < 2; copy++)
				((int8_t *) &pairs[p][i / 2])[2 * copy + i % 2] = coordinates[p][i];
		}
	}
	for (int v = 0; v < LSH_PANEL_VECTORS; v++)
	{
		int dots[LSH_PANEL_PROBES] = {0};
		int close = (int) (unit_random() % LSH_PANEL_PROBES);
		int floor;

		for (int i = 0; i < 2 * pair_count; i++)
		{
			int coordinate = draw_coordinate(i, LSH_PANEL_RANGE);

			panel->coordinates[i / 2][v][i % 2] = coordinate + LSH_PANEL_RANGE;
			for (int p = 0; p < LSH_PANEL_PROBES; p++)
				dots[p] += coordinate * coordinates[p][i];
		}

		/* One probe is exactly at the floor, or one short of it. */
		floor = dots[close] + 3 + close + (int) (unit_random() % 2);
		panel->floors[v] = (float) floor;
		panel->scales[v] = 2;
		for (int p = 0; p < LSH_PANEL_PROBES; p++)
			expected[p] |= (uint32_t) (dots[p] + 3 >= floor - p) << v;
	}

	lsh_score_panel(panel, probes, pair_count, 3, hits);
	free(panel);
	return memcmp(hits, expected, sizeof(hits)) == 0;
}

int
main(void)
{
	FOR_EACH_ISA
	{
		bool columns = true;
		bool panels = true;

		for (int count = 0; count <= COLUMNS; count++)
			columns &= columns_agree(count);
		for (int count = 1; count <= MOST_PAIRS; count++)
			panels &= panel_agrees(count);
		unit_check(columns, "%s: columns give the bits of a plain loop", lsh_isa_name(lsh_isa));
		unit_check(panels, "%s: a panel's dot products are exact", lsh_isa_name(lsh_isa));
	}
	return unit_finish();
}
