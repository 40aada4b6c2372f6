/* What a cell would cost, measured on its members in the sample. */
#ifndef LSH_JOIN_CELL_COST_H
#define LSH_JOIN_CELL_COST_H

#include "join/cell/find.h"

/* For the whole join. Each array is without crowds, and with them. */
typedef struct LshCellCost
{
	double ns[2];
	double miss_ns[2]; /* the part of that which more probes could spare */
	double pairs;      /* that are compared without crowds */
} LshCellCost;

/* A cell's members: the places of its own values and its visitors in a survey, and their radii. */
typedef struct LshCellMembers
{
	int cell;
	int count;
	LshHeapItem *by_radius;
	double scale; /* they stand for so many times as many in the survey */
} LshCellMembers;

extern LshCellMembers lsh_cell_members(const LshCells *cells, const LshSurvey *survey, int cell);

/* The cost under the probing that `cells` has now. */
extern LshCellCost lsh_cell_cost(LshCells *cells, const LshItems *items, const LshSample *sample,
								 const LshSurvey *survey, const LshCellMembers *members);

#endif
