/* The metapage and its directory of extents. */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/options.h"
#include "index/storage/meta.h"
#include "index/storage/row_layout.h"
#include "index/versions.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"
#include "sketch/text/unicode.h"
#include "types/signature_check.h"
#include "types/value.h"

static int
meta_bytes(const LshMeta *meta)
{
	return (int) (offsetof(LshMeta, extents) + meta->count * sizeof(LshExtent));
}

void
lsh_meta_create(Relation index, ForkNumber fork)
{
	LshShape shape = {.kind = lsh_type_kind(lsh_index_value_type(index))};
	PGAlignedBlock page;
	LshMeta *meta = (LshMeta *) lsh_page_data(page.data);
	Buffer buffer;

	if (!lsh_is_value_type(lsh_index_value_type(index), index->rd_amhandler))
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("an lsh index cannot hold type %s", format_type_be(index->rd_opcintype[0])),
				 errhint("Index a text, an lsh_set, an lsh_vector or an lsh_signature.")));
	lsh_page_init(page.data, 0, LSH_META_BLOCK);
	meta->magic = LSH_INDEX_MAGIC;
	meta->version = LSH_INDEX_VERSION;
	meta->options = lsh_read_options(index->rd_options);
	meta->next_id = 1;
	strlcpy(meta->unicode_version, lsh_unicode_version(), sizeof(meta->unicode_version));
	if (shape.kind != 0)
	{
		/* Options that the kind refuses fail now. Only a kind with one shape is settled now. */
		LshScheme scheme = lsh_index_scheme(&meta->options, &shape);

		if (lsh_kind(shape.kind)->shape == NULL)
			meta->scheme = scheme;
	}
	lsh_page_seal(page.data, meta_bytes(meta));

	buffer = ReadBufferExtended(index, fork, P_NEW, RBM_ZERO_AND_LOCK, NULL);
	if (BufferGetBlockNumber(buffer) != LSH_META_BLOCK)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page.data, BLCKSZ);
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

static bool
is_within(int32 value, int32 most)
{
	return value >= 1 && value <= most;
}

static bool
shape_is_possible(const LshShape *shape)
{
	LshShape plain = {.kind = shape->kind};

	if (shape->kind >= LSH_KIND_MINHASH)
		return lsh_shape_fault(shape) == NULL;
	if (lsh_kind(shape->kind)->shape != NULL)
		plain.dimensions = shape->dimensions;
	return memcmp(shape, &plain, sizeof(LshShape)) == 0;
}

/* Whether lsh_index_scheme() could have made it. Its numbers give the lengths of arrays and
 * records. */
static bool
scheme_is_possible(const LshScheme *scheme)
{
	const LshShape *shape = &scheme->shape;
	LshScheme settled = *scheme;

	if (shape->kind == 0)
		return scheme->l == 0;
	if (!shape_is_possible(shape) || scheme->measure < 0 || scheme->measure >= LSH_MEASURE_COUNT ||
		lsh_scheme_family(scheme) == NULL || !is_within(scheme->k, LSH_MAX_K) ||
		!is_within(scheme->l, LSH_MAX_TABLES) ||
		!is_within(scheme->k * scheme->l, LSH_MAX_HASHES) ||
		!is_within(scheme->hashes, LSH_MAX_HASHES) || !is_within(scheme->bits, 32) ||
		(scheme->bits & (scheme->bits - 1)) != 0 ||
		lsh_scheme_code_bytes(scheme) > LSH_MAX_CODE_BYTES)
		return false;
	lsh_scheme_family(scheme)->settle(&settled);
	return memcmp(&settled, scheme, sizeof(LshScheme)) == 0;
}

/* Whether the extents are well formed and in order, and no two share a block. */
static bool
directory_is_sound(const LshMeta *meta)
{
	uint64 end = LSH_META_BLOCK + 1;
	uint32 last_state = meta->model_crc != 0 ? LSH_EXTENT_MODEL : LSH_EXTENT_WRITING_CLAIMED;

	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		if (extent->state < LSH_EXTENT_OPEN || extent->state > last_state ||
			extent->id >= meta->next_id || extent->start < end || extent->pages == 0 ||
			(lsh_is_pending_list(extent) && extent->pages != LSH_PENDING_PAGES) ||
			extent->used_pages > extent->pages || extent->dead > extent->rows)
			return false;
		end = (uint64) extent->start + extent->pages;
	}
	return end <= MaxBlockNumber;
}

const LshMeta *
lsh_meta_lock(Relation index, int mode, Buffer *buffer)
{
	const LshMeta *meta;
	Page page;

	*buffer = lsh_page_lock(index, 0, LSH_META_BLOCK, mode, NULL);
	if (!BufferIsValid(*buffer))
		lsh_page_misplaced(index, LSH_META_BLOCK);
	page = BufferGetPage(*buffer);
	lsh_page_verify(index, LSH_META_BLOCK, page);
	meta = (const LshMeta *) lsh_page_data(page);
	if (meta->magic != LSH_INDEX_MAGIC || meta->version == 0)
		lsh_corrupt(index, LSH_META_BLOCK, "This is not the metapage of an lsh index.");
	if (meta->version > LSH_INDEX_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("index \"%s\" has format version %u", RelationGetRelationName(index),
							   meta->version),
						errdetail("This library reads versions up to %d.", LSH_INDEX_VERSION),
						errhint("Install a newer minhash_lsh, or REINDEX.")));
	if (meta->count > LSH_MAX_EXTENTS || lsh_page_used(page) != meta_bytes(meta))
		lsh_corrupt(index, LSH_META_BLOCK, "The directory does not fit the metapage.");
	if (!directory_is_sound(meta))
		lsh_corrupt(index, LSH_META_BLOCK, "The directory has a malformed extent.");
	return meta;
}

void
lsh_meta_read(Relation index, LshMeta *meta)
{
	lsh_meta_read_under(index, NULL, meta);
}

void
lsh_meta_read_under(Relation index, Snapshot snapshot, LshMeta *meta)
{
	Buffer buffer;
	const LshMeta *stored = lsh_meta_lock(index, BUFFER_LOCK_SHARE, &buffer);

	lsh_test_old_snapshot(snapshot, index, BufferGetPage(buffer));
	memcpy(meta, stored, meta_bytes(stored));
	UnlockReleaseBuffer(buffer);
	if (!scheme_is_possible(&meta->scheme))
		lsh_corrupt(index, LSH_META_BLOCK, "The hashing parameters are impossible.");
}

void
lsh_meta_check_unicode(Relation index, const LshMeta *meta)
{
	static List *warned = NIL;
	MemoryContext caller;

	if ((index->rd_index->indkey.values[0] != 0 && !lsh_index_is_on_text(index)) ||
		strncmp(meta->unicode_version, lsh_unicode_version(), sizeof(meta->unicode_version)) == 0 ||
		list_member_oid(warned, RelationGetRelid(index)))
		return;
	caller = MemoryContextSwitchTo(TopMemoryContext);
	warned = lappend_oid(warned, RelationGetRelid(index));
	MemoryContextSwitchTo(caller);
	ereport(WARNING,
			(errmsg("index \"%s\" was built with another version of Unicode",
					RelationGetRelationName(index)),
			 errdetail("It was built with %.*s, and utf8proc now has %s. Text with characters that "
					   "only one of them assigns may be missed.",
					   (int) sizeof(meta->unicode_version), meta->unicode_version,
					   lsh_unicode_version()),
			 errhint("REINDEX it.")));
}

LshScheme
lsh_meta_settle(Relation index, const LshShape *shape)
{
	LshMetaUpdate update = lsh_meta_begin(index);
	LshScheme scheme = update.meta->scheme;

	if (scheme.shape.kind != 0)
	{
		lsh_meta_abort(&update);
		return scheme;
	}
	scheme = lsh_index_scheme(&update.meta->options, shape);
	update.meta->scheme = scheme;
	lsh_meta_commit(&update);
	return scheme;
}

LshMetaUpdate
lsh_meta_begin(Relation index)
{
	LshMetaUpdate update;

	update.log = GenericXLogStart(index);
	lsh_meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &update.buffer);
	update.page = GenericXLogRegisterBuffer(update.log, update.buffer, 0);
	update.meta = (LshMeta *) lsh_page_data(update.page);
	return update;
}

void
lsh_meta_commit(LshMetaUpdate *update)
{
	/* Invariants 2 and 4: ids are below the next one, and one pending list at most is open. */
	Assert(directory_is_sound(update->meta));
	Assert(lsh_count_extents(update->meta, LSH_EXTENT_OPEN) <= 1);
	lsh_page_seal(update->page, meta_bytes(update->meta));
	GenericXLogFinish(update->log);
	UnlockReleaseBuffer(update->buffer);
}

void
lsh_meta_abort(LshMetaUpdate *update)
{
	GenericXLogAbort(update->log);
	UnlockReleaseBuffer(update->buffer);
}

LshExtent *
lsh_extent_by_id(const LshMeta *meta, uint64 id)
{
	for (uint32 i = 0; i < meta->count; i++)
		if (meta->extents[i].id == id)
			return unconstify(LshExtent *, &meta->extents[i]);
	return NULL;
}

LshExtent *
lsh_extent_by_state(const LshMeta *meta, LshExtentState state)
{
	for (uint32 i = 0; i < meta->count; i++)
		if (meta->extents[i].state == state)
			return unconstify(LshExtent *, &meta->extents[i]);
	return NULL;
}

int
lsh_count_extents(const LshMeta *meta, LshExtentState state)
{
	int count = 0;

	for (uint32 i = 0; i < meta->count; i++)
		count += meta->extents[i].state == state;
	return count;
}

void
lsh_remove_extent(LshMeta *meta, LshExtent *extent)
{
	meta->count--;
	memmove(extent, extent + 1, (meta->extents + meta->count - extent) * sizeof(LshExtent));
}

BlockNumber
lsh_free_pages(const LshMeta *meta, BlockNumber length)
{
	uint64 used = 1;

	for (uint32 i = 0; i < meta->count; i++)
		if (!lsh_is_reservation(&meta->extents[i]))
			used += meta->extents[i].pages;
	return used < length ? length - used : 0;
}

uint32
lsh_find_gap(const LshMeta *meta, uint32 pages, BlockNumber *start)
{
	uint32 place = 0;

	*start = LSH_META_BLOCK + 1;
	for (; place < meta->count && meta->extents[place].start - *start < pages; place++)
		*start = meta->extents[place].start + meta->extents[place].pages;
	return place;
}

BlockNumber
lsh_end_of_extents(const LshMeta *meta)
{
	if (meta->count == 0)
		return LSH_META_BLOCK + 1;
	return meta->extents[meta->count - 1].start + meta->extents[meta->count - 1].pages;
}

LshPlacement
lsh_place_extent(Relation index, BlockNumber length, LshExtent *extent)
{
	LshMetaUpdate update = lsh_meta_begin(index);
	LshMeta *meta = update.meta;
	bool opens = extent->state == LSH_EXTENT_OPEN;
	uint32 place = lsh_find_gap(meta, extent->pages, &extent->start);
	LshPlacement placement = LSH_PLACED;

	extent->id = meta->next_id;
	if (opens && lsh_extent_by_state(meta, LSH_EXTENT_OPEN) != NULL)
		*extent = *lsh_extent_by_state(meta, LSH_EXTENT_OPEN);
	else if (meta->count == LSH_MAX_EXTENTS || (opens && lsh_directory_is_full(meta)) ||
			 extent->pages > MaxBlockNumber - extent->start)
		placement = LSH_NO_PLACE;
	else if (extent->start + extent->pages > length)
		placement = LSH_BEYOND_END;
	else
	{
		memmove(&meta->extents[place + 1], &meta->extents[place],
				(meta->count - place) * sizeof(LshExtent));
		meta->extents[place] = *extent;
		meta->count++;
		meta->next_id++;
		lsh_meta_commit(&update);
		return LSH_PLACED;
	}
	lsh_meta_abort(&update);
	return placement;
}

/* The directory's entry for an extent that the caller's lock has kept as it was. */
static LshExtent *
unchanged_extent(Relation index, const LshMeta *meta, const LshExtent *copy)
{
	LshExtent *extent = lsh_extent_by_id(meta, copy->id);

	if (extent == NULL || extent->state != copy->state)
		lsh_corrupt(index, LSH_META_BLOCK, "An extent changed while it was being merged.");
	return extent;
}

void
lsh_publish(Relation index, const LshExtent *written, const LshExtent *replaced, int count)
{
	LshMetaUpdate update = lsh_meta_begin(index);

	for (int i = 0; i < count; i++)
	{
		/* Invariant 4: only a closed pending list is complete. */
		Assert(replaced[i].state != LSH_EXTENT_OPEN);
		lsh_remove_extent(update.meta, unchanged_extent(index, update.meta, &replaced[i]));
	}
	if (written->pages > 0)
	{
		LshExtent *extent = unchanged_extent(index, update.meta, written);

		Assert(lsh_is_reservation(extent));
		extent->rows = written->rows;
		extent->dead = written->dead;
		extent->state =
			extent->state == LSH_EXTENT_WRITING ? LSH_EXTENT_SEGMENT : LSH_EXTENT_CLAIMED;
	}
	lsh_meta_commit(&update);
}
