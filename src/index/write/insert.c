/* aminsert: appending a row to the open pending list. */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "index/callbacks.h"
#include "index/storage/append.h"
#include "index/storage/form.h"
#include "index/storage/model.h"
#include "index/write/maintain.h"
#include "index/write/new_model.h"
#include "index/write/space.h"

/* Lasts for a statement. */
typedef struct Inserter
{
	LshRowLayout layout;
	MemoryContext rows;    /* for those of one value */
	MemoryContext scratch; /* for flushing and merging */
} Inserter;

/* What a failed append saw. */
typedef struct Obstacle
{
	LshExtent
		full; /* the open pending list, whose last page has no room; no pages if there is none */
	bool backlog;  /* too many pending lists are closed, or the directory is full */
	bool reshaped; /* vacuum has cleared the scheme that the row was made under */
} Obstacle;

static bool
append_to_page(Relation index, const LshExtent *open, const LshRow *row, int bytes)
{
	BlockNumber block = open->start + open->used_pages - 1;
	Buffer buffer = lsh_page_lock(index, open->id, block, BUFFER_LOCK_EXCLUSIVE, NULL);
	bool fits;

	if (!BufferIsValid(buffer))
		lsh_page_misplaced(index, block);
	fits = lsh_page_used(BufferGetPage(buffer)) + bytes <= LSH_PAGE_BYTES;
	if (fits)
		lsh_append_logged(index, buffer, row, bytes);
	UnlockReleaseBuffer(buffer);
	return fits;
}

/* The share lock on the metapage keeps the list open, and the scheme set, until the row is in. */
static bool
try_append(Relation index, const LshRowLayout *layout, const LshRow *row, Obstacle *obstacle)
{
	Buffer buffer;
	const LshMeta *meta = lsh_meta_lock(index, BUFFER_LOCK_SHARE, &buffer);
	const LshExtent *open = lsh_extent_by_state(meta, LSH_EXTENT_OPEN);
	bool reshaped = row->class >= LSH_CLASS_SIZED && !lsh_layout_is_current(layout, meta);
	bool appended = !reshaped && open != NULL && open->used_pages > 0 &&
					append_to_page(index, open, row, lsh_row_bytes(layout, row));

	if (!appended)
		*obstacle = (Obstacle){.full = open != NULL ? *open : (LshExtent){0},
							   .backlog = lsh_count_extents(meta, LSH_EXTENT_CLOSED) >=
											  LSH_MAX_CLOSED_LISTS ||
										  lsh_directory_is_full(meta),
							   .reshaped = reshaped};
	UnlockReleaseBuffer(buffer);
	return appended;
}

/*
 * Gives the pending list its next page or, if it has none left, closes it and returns true. Does
 * nothing if another backend came first.
 */
static bool
advance_list(Relation index, const LshExtent *full)
{
	BlockNumber block = full->start + full->used_pages;
	bool closing = full->used_pages == full->pages;
	LshMetaUpdate update;
	LshExtent *open;
	Buffer buffer;

	/* Growing the file is not logged, so after a recovery it may end before the extent does. */
	if (!closing && block >= RelationGetNumberOfBlocks(index))
		lsh_extend(index, full->start + full->pages);

	update = lsh_meta_begin(index);
	open = lsh_extent_by_state(update.meta, LSH_EXTENT_OPEN);
	if (open == NULL || open->id != full->id || open->used_pages != full->used_pages)
	{
		lsh_meta_abort(&update);
		return false;
	}
	if (closing)
	{
		open->state = LSH_EXTENT_CLOSED;
		lsh_meta_commit(&update);
		return true;
	}
	buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_ZERO_AND_LOCK, NULL);
	lsh_page_init(GenericXLogRegisterBuffer(update.log, buffer, GENERIC_XLOG_FULL_IMAGE), open->id,
				  block);
	open->used_pages++;
	lsh_meta_commit(&update);
	UnlockReleaseBuffer(buffer);
	return false;
}

/* May flush and merge, in `scratch`, which it resets. */
static void
make_room(Relation index, const Obstacle *obstacle, MemoryContext scratch)
{
	MemoryContext caller = MemoryContextSwitchTo(scratch);

	CHECK_FOR_INTERRUPTS();
	if (obstacle->full.pages > 0)
	{
		if (advance_list(index, &obstacle->full))
			lsh_maintain(index, false);
	}
	else if (!obstacle->backlog || !lsh_maintain(index, true))
	{
		/* If nothing can relieve a backlog, this goes on until the disk or the directory is full.
		 */
		lsh_reserve_extent(index, LSH_PENDING_PAGES, LSH_EXTENT_OPEN, NULL);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextReset(scratch);
}

static Inserter *
create_inserter(Relation index, MemoryContext context)
{
	Inserter *inserter = MemoryContextAlloc(context, sizeof(Inserter));
	LshMeta meta;

	inserter->layout = lsh_read_layout(index, NULL, &meta);
	lsh_meta_check_unicode(index, &meta);
	inserter->rows = AllocSetContextCreate(context, "lsh insert rows", ALLOCSET_DEFAULT_SIZES);
	inserter->scratch = AllocSetContextCreate(context, "lsh insert", ALLOCSET_DEFAULT_SIZES);
	return inserter;
}

/* Returns false if the layout is out of date. Sets have one shape, so that never parts pieces. */
static bool
append_rows(Relation index, Inserter *inserter, LshRows rows)
{
	const LshRow *row;
	Obstacle obstacle;

	while ((row = lsh_next_row(&inserter->layout, &rows)) != NULL)
		while (!try_append(index, &inserter->layout, row, &obstacle))
		{
			if (obstacle.reshaped)
				return false;
			make_room(index, &obstacle, inserter->scratch);
		}
	return true;
}

bool
lsh_insert(Relation index, Datum *values, bool *nulls, ItemPointer tid, Relation heap,
		   IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	Inserter *inserter;

	if (info->ii_AmCache == NULL)
		info->ii_AmCache = create_inserter(index, info->ii_Context);
	inserter = info->ii_AmCache;
	if (!nulls[0] && !lsh_layout_has_shape(&inserter->layout))
		lsh_model_first_value(index, &inserter->layout, values[0], inserter->scratch);

	while (!append_rows(
		index, inserter,
		lsh_form_rows(index, &inserter->layout, values[0], nulls[0], true, tid, inserter->rows)))
	{
		LshMeta meta;

		inserter->layout = lsh_read_layout(index, NULL, &meta);
	}
	MemoryContextReset(inserter->rows);

	/*
	 * The server looked for serializable readers before this call. One that has searched since
	 * then found no row, and would go unnoticed.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	return false;
}
