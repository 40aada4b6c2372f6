/* Taking disk space for extents, and giving it back. */
#include "postgres.h"

#include <sys/statvfs.h>

#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "catalog/storage.h"
#include "commands/defrem.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"
#include "tcop/pquery.h"
#include "utils/memutils.h"

#include "index/versions.h"
#include "index/write/space.h"

/* Blocks added under one hold of the extension lock. */
#define EXTEND_STEP 64

/* How often, and how far apart, a commit asks for the lock that trimming needs. */
#define TRIM_ATTEMPTS 500
#define TRIM_PAUSE_MICROSECONDS 2000

/* The OIDs of the indexes that this transaction trims, in its memory context. */
static List *indexes_to_trim = NIL;

/* Adds up to EXTEND_STEP blocks towards this length. The caller has the extension lock. */
static void
add_blocks(Relation index, BlockNumber blocks)
{
	BlockNumber length = RelationGetNumberOfBlocks(index);

	if (length < blocks)
		lsh_zero_extend(RelationGetSmgr(index), length, (int) Min(blocks - length, EXTEND_STEP));
}

void
lsh_extend(Relation index, BlockNumber blocks)
{
	while (RelationGetNumberOfBlocks(index) < blocks)
	{
		CHECK_FOR_INTERRUPTS();
		LockRelationForExtension(index, ExclusiveLock);
		add_blocks(index, blocks);
		UnlockRelationForExtension(index, ExclusiveLock);
	}
}

/*
 * One step of lsh_extend(). Returns false if a full disk, a quota or a limit on file size stops it.
 * Extending a file takes no buffer and no lightweight lock, so that error needs no abort.
 */
static bool
try_to_extend(Relation index, BlockNumber blocks)
{
	MemoryContext caller = CurrentMemoryContext;
	volatile bool extended = true;

	CHECK_FOR_INTERRUPTS();
	LockRelationForExtension(index, ExclusiveLock);
	PG_TRY();
	{
		add_blocks(index, blocks);
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		if (error->sqlerrcode != ERRCODE_DISK_FULL &&
			(error->sqlerrcode != ERRCODE_INTERNAL_ERROR ||
			 (error->saved_errno != EDQUOT && error->saved_errno != EFBIG)))
			PG_RE_THROW();
		FlushErrorState();
		FreeErrorData(error);
		extended = false;
	}
	PG_END_TRY();
	UnlockRelationForExtension(index, ExclusiveLock);
	return extended;
}

static double
free_bytes(const struct statvfs *disk)
{
	return (double) disk->f_bavail * (double) disk->f_frsize;
}

/* How much the WAL's folder can still grow before the server reuses its files instead. */
static double
wal_growth_left(void)
{
	double left = max_wal_size_mb * 1048576.0;
	DIR *folder = AllocateDir(XLOGDIR);
	const struct dirent *entry;

	while ((entry = ReadDir(folder, XLOGDIR)) != NULL)
		if (IsXLogFileName(entry->d_name))
			left -= wal_segment_size;
	FreeDir(folder);
	return Max(left, 0);
}

/* A server that cannot write its WAL stops, so optional work must not fill the WAL's disk. */
bool
lsh_disk_has_room(Relation index, BlockNumber growth, uint32 pages)
{
	Oid chosen = index->rd_rel->reltablespace;
	Oid tablespace = OidIsValid(chosen) ? chosen : MyDatabaseTableSpace;
	char *folder = GetDatabasePath(MyDatabaseId, tablespace);
	double index_bytes = (double) growth * BLCKSZ;
	double wal_bytes = (double) pages * BLCKSZ;
	double wal_room;
	struct statvfs index_disk;
	struct statvfs wal_disk;
	bool known = statvfs(folder, &index_disk) == 0 && statvfs(XLOGDIR, &wal_disk) == 0;

	pfree(folder);

	/* A file system that states no size is left to refuse the writes itself. */
	if (!known || index_disk.f_blocks == 0 || wal_disk.f_blocks == 0)
		return true;
	if (index_bytes > free_bytes(&index_disk))
		return false;
	wal_room = free_bytes(&wal_disk) - wal_segment_size;
	if (index_disk.f_fsid == wal_disk.f_fsid)
		wal_room -= index_bytes;
	return !RelationNeedsWAL(index) || wal_bytes <= wal_room || wal_growth_left() <= wal_room;
}

/* Grows the index for optional work that writes `pages`. Returns whether it has reached this
 * length. */
static bool
grow_within_effort(Relation index, BlockNumber blocks, uint32 pages, LshEffort *effort)
{
	BlockNumber length = RelationGetNumberOfBlocks(index);

	if (length < blocks && !lsh_disk_has_room(index, blocks - length, pages))
	{
		effort->short_of_space = true;
		return false;
	}
	for (;;)
	{
		if (!try_to_extend(index, blocks))
		{
			effort->short_of_space = true;
			return false;
		}
		if (RelationGetNumberOfBlocks(index) >= blocks)
			return true;

		/* Zeroing a block takes about half the time of writing a page of a segment. */
		effort->pages -= EXTEND_STEP / 2;
		if (lsh_effort_is_spent(effort))
			return false;
	}
}

LshExtent
lsh_reserve_extent(Relation index, uint32 pages, LshExtentState state, LshEffort *effort)
{
	bool may_grow = effort == NULL || effort->ceiling == 0;

	for (;;)
	{
		BlockNumber length = may_grow ? RelationGetNumberOfBlocks(index) : effort->ceiling;
		LshExtent extent = {.pages = pages, .state = state};
		LshPlacement placement = lsh_place_extent(index, length, &extent);
		BlockNumber end = extent.start + pages;

		if (placement == LSH_PLACED)
			return extent;
		if (effort == NULL && placement == LSH_NO_PLACE)
			ereport(ERROR,
					(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					 errmsg("index \"%s\" is full", RelationGetRelationName(index)),
					 errdetail("The limit is %d segments of up to %u rows.", LSH_MAX_EXTENTS,
							   LSH_MAX_SEGMENT_ROWS),
					 errhint("Free some disk space and VACUUM the table, or partition it.")));
		if (effort == NULL)
			lsh_extend(index, end);
		else if (placement == LSH_NO_PLACE || !may_grow ||
				 !grow_within_effort(index, end, pages, effort))
			break;
	}
	return (LshExtent){0};
}

static BlockNumber
end_of_extents(Relation index)
{
	LshMeta meta;

	lsh_meta_read(index, &meta);
	return lsh_end_of_extents(&meta);
}

/* A search may hold a copy of the directory that lists freed blocks, so it must be locked out. */
static void
trim(Oid index_oid)
{
	Relation index;
	BlockNumber end;

	for (int attempt = 1; !ConditionalLockRelationOid(index_oid, AccessExclusiveLock); attempt++)
	{
		if (attempt == TRIM_ATTEMPTS)
			return;
		CHECK_FOR_INTERRUPTS();
		pg_usleep(TRIM_PAUSE_MICROSECONDS);
	}
	index = index_open(index_oid, NoLock);
	end = end_of_extents(index);
	if (end < RelationGetNumberOfBlocks(index))
	{
		/* The records that freed the blocks must last. Older minor releases do not see to that. */
		XLogFlush(XactLastRecEnd);
		RelationTruncate(index, end);
	}

	/* Every query on the table needs this lock, and the commit may wait long for a standby. */
	index_close(index, AccessExclusiveLock);
}

static void
end_transaction(XactEvent event, void *argument)
{
	List *indexes = indexes_to_trim;
	ListCell *cell;

	indexes_to_trim = NIL;
	if (event != XACT_EVENT_PRE_COMMIT)
		return;
	foreach (cell, indexes)
		trim(lfirst_oid(cell));
}

/* The options of the VACUUM command that is running, which the server does not pass to an index. */
static List *
vacuum_options(void)
{
	const PlannedStmt *command = ActivePortal != NULL ? PortalGetPrimaryStmt(ActivePortal) : NULL;

	if (command == NULL || command->utilityStmt == NULL || !IsA(command->utilityStmt, VacuumStmt))
		return NIL;
	return ((const VacuumStmt *) command->utilityStmt)->options;
}

bool
lsh_may_trim(Relation index)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	bool allowed = lsh_vacuum_may_truncate((const StdRdOptions *) table->rd_options);
	ListCell *cell;

	table_close(table, NoLock);
	foreach (cell, vacuum_options())
		if (strcmp(lfirst_node(DefElem, cell)->defname, "truncate") == 0)
			allowed = defGetBoolean(lfirst(cell));
	return allowed;
}

/*
 * The lock needs a transaction id, which a parallel vacuum cannot get while it runs. A standby also
 * keeps the lock until the commit, so it is best taken last.
 */
void
lsh_trim_at_commit(Relation index)
{
	static bool registered = false;
	MemoryContext caller;

	/* The lock can cancel queries on a standby, which is not worth a few blocks. */
	if (!lsh_may_trim(index) ||
		end_of_extents(index) + LSH_PENDING_PAGES > RelationGetNumberOfBlocks(index))
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	if (!registered)
		RegisterXactCallback(end_transaction, NULL);
	registered = true;
	indexes_to_trim = list_append_unique_oid(indexes_to_trim, RelationGetRelid(index));
	MemoryContextSwitchTo(caller);
}
