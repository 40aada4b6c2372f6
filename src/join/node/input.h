/* One input of the node: its rows on their way to the engine, and back. */
#ifndef LSH_JOIN_NODE_INPUT_H
#define LSH_JOIN_NODE_INPUT_H

#include "nodes/execnodes.h"

#include "join/engine/engine.h"

typedef struct LshInput
{
	PlanState *plan;
	LshSide side; /* in the engine */

	/* Private. */
	CustomScanState *node;
	int first; /* its place in the scan tuple */
	int count;
	bool *kept;     /* the columns that are read after the engine has found a pair */
	int kept_count; /* up to the last of those */
	ExprState *value;
	bool is_first_argument;
	List *keys; /* its sides of the equalities */
	TupleTableSlot *stored;
} LshInput;

/* Starts the node's two inputs. */
extern void lsh_inputs_begin(CustomScanState *node, int flags, LshInput *outer, LshInput *inner);

/* Chooses their sides: the outer input is on the left, unless the order of arguments matters. */
extern void lsh_inputs_place(LshInput *outer, LshInput *inner, bool symmetric);

/* Puts a row in the input's part of the scan tuple. NULL stands for a row of NULLs. */
extern void lsh_input_show(const LshInput *input, TupleTableSlot *row);

/* Adds the row that is shown to the join, unless it has a NULL that matches nothing. */
extern void lsh_input_add(const LshInput *input, LshJoin *join, int64 number);

/* The row that is shown, with NULL for each column that is not kept. */
extern MinimalTuple lsh_input_pack(const LshInput *input);

/* The number that this input's row of a pair was added with. */
extern int64 lsh_input_number(const LshInput *input, const LshPair *pair);

/* Shows the kept columns of this input's row of a pair. */
extern void lsh_input_show_pair(const LshInput *input, const LshPair *pair);

#endif
