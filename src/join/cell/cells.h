/*
 * A cell is the values around one centre. They look so alike that tables and prefixes cannot keep
 * them apart, so all their pairs are compared, on probes of their residuals. See README.md.
 */
#ifndef LSH_JOIN_CELL_CELLS_H
#define LSH_JOIN_CELL_CELLS_H

#include "join/cell/space.h"

/* A cell's number is a part of its buckets' keys. */
#define LSH_CELL_BITS 8
#define LSH_MOST_CELLS (1 << LSH_CELL_BITS)

/*
 * A value's home is the first cell whose inner radius it is within. It visits each earlier cell
 * whose outer radius it is within, since it may match a value that is at home there.
 */
typedef struct LshCell
{
	LshCentre *centre;
	uint32 inner;
	uint32 outer;
} LshCell;

typedef struct LshCells
{
	LshProbing probing;
	int count;
	LshCell cells[LSH_MOST_CELLS];

	/* A record is an entry and then its bitmap. Its number is the entry's slot. */
	LshStore *records;
	LshStoreReader readers[2];
} LshCells;

#endif
