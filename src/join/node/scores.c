/*
 * Lets the nodes above an LSH Join use the score that the engine computed.
 *
 * When PostgreSQL finishes a plan, it replaces any expression that a node's input returns by a
 * reference to that column. So it is enough to add the score to the target of the join, and of each
 * path between the join and the one that wants the score. Paths and targets are shared between
 * rival plans, so the ones that change are copied.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"

#include "join/node/comparison.h"
#include "join/node/path.h"

/* What a kind of path does with an extra column of its input. */
typedef enum Handling
{
	PASSES, /* it can use the column, and hand it on */
	USES,   /* it can use the column, but its rows are not those of its input */
	IGNORES
} Handling;

typedef struct PathKind
{
	NodeTag tag;
	Handling handling;
	Size bytes;
	Size inputs; /* the offset of its input, or of the list of them */
	bool has_list;
} PathKind;

#define KIND(type, handling, field, has_list)                                                      \
	{                                                                                              \
		T_##type, handling, sizeof(type), offsetof(type, field), has_list                          \
	}

/* Joins have a second input, and the bytes of a CustomPath are those of an LshJoinPath. */
static const PathKind kinds[] = {
	KIND(ProjectionPath, PASSES, subpath, false),
	KIND(SortPath, PASSES, subpath, false),
	KIND(IncrementalSortPath, PASSES, spath.subpath, false),
	KIND(MaterialPath, PASSES, subpath, false),
	KIND(GatherPath, PASSES, subpath, false),
	KIND(GatherMergePath, PASSES, subpath, false),
	KIND(LimitPath, PASSES, subpath, false),
	KIND(NestPath, PASSES, jpath.outerjoinpath, false),
	KIND(HashPath, PASSES, jpath.outerjoinpath, false),
	KIND(MergePath, PASSES, jpath.outerjoinpath, false),
	KIND(AggPath, USES, subpath, false),
	KIND(GroupPath, USES, subpath, false),
	KIND(WindowAggPath, USES, subpath, false),
	KIND(GroupingSetsPath, IGNORES, subpath, false),
	KIND(UpperUniquePath, IGNORES, subpath, false),
	KIND(UniquePath, IGNORES, subpath, false),
	KIND(ProjectSetPath, IGNORES, subpath, false),
	KIND(LockRowsPath, IGNORES, subpath, false),
	KIND(ModifyTablePath, IGNORES, subpath, false),
	KIND(AppendPath, IGNORES, subpaths, true),
	KIND(MergeAppendPath, IGNORES, subpaths, true),
	{T_CustomPath, PASSES, sizeof(LshJoinPath), offsetof(CustomPath, custom_paths), true}};

typedef struct Collector
{
	List *given; /* expressions that the inputs return */
	List *scores;
} Collector;

static bool
is_core_join(const Path *path)
{
	return IsA(path, NestPath) || IsA(path, HashPath) || IsA(path, MergePath);
}

/* NULL for a path that this file does not look into. */
static const PathKind *
kind_of(const Path *path)
{
	if (IsA(path, CustomPath) && ((const CustomPath *) path)->methods != &lsh_node_path_methods)
		return NULL;
	for (Size i = 0; i < lengthof(kinds); i++)
		if (kinds[i].tag == nodeTag(path))
			return &kinds[i];
	return NULL;
}

/* Lists the addresses at which a path holds its inputs. */
static List *
input_places(Path *path, const PathKind *kind)
{
	void *field = (char *) path + kind->inputs;
	List *places = NIL;
	ListCell *cell;

	if (is_core_join(path))
		return list_make2(field, &((JoinPath *) path)->innerjoinpath);
	if (!kind->has_list)
		return list_make1(field);
	foreach (cell, *(List **) field)
		places = lappend(places, &lfirst(cell));
	return places;
}

static bool
holds_node(Path *path)
{
	const PathKind *kind = kind_of(path);
	ListCell *cell;

	check_stack_depth();
	if (kind == NULL)
		return false;
	if (IsA(path, CustomPath))
		return true;
	foreach (cell, input_places(path, kind))
		if (holds_node(*(Path **) lfirst(cell)))
			return true;
	return false;
}

static Path *
copy_path(const Path *path, const PathKind *kind)
{
	Path *copy = palloc(kind->bytes);

	memcpy(copy, path, kind->bytes);
	copy->pathtarget = copy_pathtarget(path->pathtarget);
	if (kind->has_list)
	{
		List **inputs = (List **) ((char *) copy + kind->inputs);

		*inputs = list_copy(*inputs);
	}
	return copy;
}

static bool
collect_scores(Node *node, void *context)
{
	Collector *collector = context;
	LshScore score;

	if (node == NULL || list_member(collector->given, node))
		return false;
	if (IsA(node, RestrictInfo))
		return collect_scores((Node *) ((RestrictInfo *) node)->clause, context);
	if (!lsh_bare_score_parse(node, &score))
		return expression_tree_walker(node, collect_scores, context);
	collector->scores = list_append_unique(collector->scores, node);
	return false;
}

/* The scores that a path computes itself, in its target or its conditions. */
static List *
scores_computed(const Path *path, List *places)
{
	Collector collector = {0};
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, places)
		collector.given =
			list_concat(collector.given, (*(Path **) lfirst(cell))->pathtarget->exprs);
	if (IsA(path, AggPath))
		conditions = ((const AggPath *) path)->qual;
	else if (IsA(path, CustomPath))
		conditions = ((const LshJoinPath *) path)->filter;
	else if (is_core_join(path))
		conditions = ((const JoinPath *) path)->joinrestrictinfo;
	collect_scores((Node *) list_make2(path->pathtarget->exprs, conditions), &collector);
	return collector.scores;
}

/*
 * Whether a column of this input comes out of the path unchanged. An outer join would make a score
 * NULL, which the score of the NULL columns need not be.
 */
static bool
hands_on(const Path *path, int input)
{
	JoinType type = JOIN_INNER;

	if (IsA(path, CustomPath))
		type = ((const LshJoinPath *) path)->join.type;
	else if (is_core_join(path))
		type = ((const JoinPath *) path)->jointype;
	if (type == JOIN_LEFT || lsh_one_match_is_enough(type))
		return input == LSH_OUTER;
	return type == JOIN_INNER || (type == JOIN_RIGHT && input == LSH_INNER);
}

/* Returns a path whose target also has those of the `wanted` scores that a join in it gives. */
static Path *
give_scores(Path *path, List *wanted)
{
	const PathKind *kind = kind_of(path);
	List *places;
	List *needed = NIL;
	List *available = NIL;
	ListCell *cell;

	if (!holds_node(path))
		return path;
	path = copy_path(path, kind);
	places = input_places(path, kind);
	if (kind->handling != PASSES)
		wanted = NIL;
	if (kind->handling != IGNORES)
		needed = list_concat_unique(scores_computed(path, places), wanted);
	foreach (cell, places)
	{
		Path **input = lfirst(cell);
		bool unchanged = hands_on(path, foreach_current_index(cell));

		*input = give_scores(*input, unchanged ? needed : NIL);
		if (unchanged)
			available = list_concat(available, (*input)->pathtarget->exprs);
	}
	if (IsA(path, CustomPath))
	{
		LshJoinPath *join = (LshJoinPath *) path;

		join->scores = NIL;
		foreach (cell, needed)
			if (lsh_path_gives_score(join, lfirst(cell)))
				join->scores = lappend(join->scores, lfirst(cell));
		available = list_concat(available, join->scores);
	}
	foreach (cell, wanted)
		if (list_member(available, lfirst(cell)))
			add_new_column_to_pathtarget(path->pathtarget, lfirst(cell));
	return path;
}

Path *
lsh_reuse_scores(Path *path)
{
	return give_scores(path, NIL);
}
