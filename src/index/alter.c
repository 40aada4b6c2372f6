/*
 * ALTER INDEX refuses the options that the index's next build would refuse.
 *
 * Which options go together depends on what the index holds, and amoptions is not told the index.
 * So they are checked when the server reports that it has changed the index's row of pg_class.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_class.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "index/alter.h"
#include "index/callbacks.h"
#include "index/options.h"
#include "index/storage/meta.h"
#include "index/storage/row_layout.h"

static object_access_hook_type next_hook;

/* The options that the running command has just stored, which the caches do not show yet. */
static LshOptions
new_options(Relation index)
{
	Relation classes = table_open(RelationRelationId, AccessShareLock);
	LshOptions options = lsh_read_options(index->rd_options);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_class_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationGetRelid(index)));
	scan = systable_beginscan(classes, ClassOidIndexId, true, SnapshotSelf, 1, &key);
	row = systable_getnext(scan);
	if (HeapTupleIsValid(row))
		options =
			lsh_read_options(extractRelOptions(row, RelationGetDescr(classes), lsh_parse_options));
	systable_endscan(scan);
	table_close(classes, AccessShareLock);
	return options;
}

static void
check_new_options(Relation index)
{
	LshOptions before = lsh_read_options(index->rd_options);
	LshOptions after = new_options(index);
	LshShape shape = {.kind = lsh_type_kind(lsh_index_value_type(index))};

	/* Options that release 1.0 let through do not stand in the way of other changes. */
	if (memcmp(&before, &after, sizeof(LshOptions)) == 0)
		return;

	/* What signatures allow depends on how they were made, which an empty index cannot know. */
	if (shape.kind == 0 && RelationGetNumberOfBlocks(index) > 0)
	{
		LshMeta meta;

		lsh_meta_read(index, &meta);
		shape = meta.scheme.shape;
	}
	if (shape.kind != 0)
		(void) lsh_index_scheme(&after, &shape);
}

static void
object_accessed(ObjectAccessType access, Oid class, Oid object, int column, void *argument)
{
	if (next_hook != NULL)
		next_hook(access, class, object, column, argument);
	if (access == OAT_POST_ALTER && class == RelationRelationId && column == 0 &&
		!((ObjectAccessPostAlter *) argument)->is_internal &&
		get_rel_relkind(object) == RELKIND_INDEX)
	{
		Relation index = index_open(object, AccessShareLock);

		if (index->rd_indam->ambuild == lsh_build)
			check_new_options(index);
		index_close(index, AccessShareLock);
	}
}

void
lsh_alter_index_init(void)
{
	next_hook = object_access_hook;
	object_access_hook = object_accessed;
}
