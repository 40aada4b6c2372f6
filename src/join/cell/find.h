/* Finding centres in a sample. Any choice keeps the recall, so a poor one costs only time. */
#ifndef LSH_JOIN_CELL_FIND_H
#define LSH_JOIN_CELL_FIND_H

#include "join/cell/cells.h"
#include "join/generator/sample.h"
#include "util/heap.h"

/* Cells are found in stages: around near misses, around looser groups, and one for all the rest. */
#define LSH_CELL_STAGES 3

/* The sampled items whose values fit in memory, and the cells that they were found to have. */
typedef struct LshSurvey
{
	int count;
	int *sampled; /* their places in the sample */
	const LshValue **values;
	double *weights;                 /* the items that each stands for */
	int *homes;                      /* LSH_MOST_CELLS for one that has none */
	int stage_ends[LSH_CELL_STAGES]; /* the number of cells after each stage */
} LshSurvey;

/* Adds cells, with centres in `lasting`. It spends about `budget` nanoseconds at most on seeds. */
extern LshSurvey lsh_find_cells(LshCells *cells, const LshItems *items, const LshSample *sample,
								double budget, MemoryContext lasting);

#endif
