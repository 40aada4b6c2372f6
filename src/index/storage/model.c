/*
 * Reading an index's layout, with the model that it may depend on.
 *
 * A connection keeps the models that it has read. It drops none within a transaction, since any
 * scan or insert may point to one, and a relcache invalidation can come at any time.
 */
#include "postgres.h"

#include "access/xact.h"
#include "lib/ilist.h"
#include "utils/memutils.h"

#include "index/storage/model.h"
#include "index/storage/vector_tier.h"

/* What a connection keeps from one transaction to the next, beyond the model that it used last. */
#define KEPT_BYTES ((Size) 16 * 1024 * 1024)

typedef struct CachedModel
{
	dlist_node node;
	Oid index;
	LshShape shape; /* for which it was found sound */
	Size allocated;
	LshModel model;
} CachedModel;

/* The most recently used comes first. */
static dlist_head cached_models = DLIST_STATIC_INIT(cached_models);

static void
drop_old_models(XactEvent event, void *argument)
{
	dlist_mutable_iter iter;
	Size bytes = 0;

	if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_ABORT)
		return;
	dlist_foreach_modify(iter, &cached_models)
	{
		CachedModel *cached = dlist_container(CachedModel, node, iter.cur);

		bytes += cached->allocated;
		if (bytes > KEPT_BYTES && dlist_has_prev(&cached_models, iter.cur))
		{
			dlist_delete(iter.cur);
			pfree(cached);
		}
	}
}

static const LshModel *
find_cached(Relation index, const LshMeta *meta)
{
	dlist_iter iter;

	dlist_foreach (iter, &cached_models)
	{
		CachedModel *cached = dlist_container(CachedModel, node, iter.cur);

		if (cached->index == RelationGetRelid(index) && cached->model.crc == meta->model_crc &&
			memcmp(&cached->shape, &meta->scheme.shape, sizeof(LshShape)) == 0)
		{
			dlist_move_head(&cached_models, iter.cur);
			return &cached->model;
		}
	}
	return NULL;
}

static const LshModel *
add_to_cache(Relation index, const LshMeta *meta, const LshModel *model)
{
	static bool registered = false;
	Size allocated = sizeof(CachedModel) + PG_CACHE_LINE_SIZE + model->bytes;
	CachedModel *cached;

	if (!registered)
		RegisterXactCallback(drop_old_models, NULL);
	registered = true;
	cached = MemoryContextAlloc(TopMemoryContext, allocated);
	*cached = (CachedModel){.index = RelationGetRelid(index),
							.shape = meta->scheme.shape,
							.allocated = allocated,
							.model = *model};
	cached->model.data = memcpy((char *) CACHELINEALIGN(cached + 1), model->data, model->bytes);
	dlist_push_head(&cached_models, &cached->node);
	return &cached->model;
}

pg_crc32c
lsh_model_crc(const char *data, uint32 bytes)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, data, bytes);
	return Max(crc, 1);
}

/* Copies the extent's data, and returns its length. That is -1 if vacuum has freed the extent. */
static int64
copy_pages(Relation index, const LshExtent *extent, char *data)
{
	int64 bytes = 0;

	for (BlockNumber block = extent->start; block < extent->start + extent->pages; block++)
	{
		Buffer buffer = lsh_page_lock(index, extent->id, block, BUFFER_LOCK_SHARE, NULL);
		Page page;

		if (!BufferIsValid(buffer))
		{
			LshMeta meta;

			lsh_meta_read(index, &meta);
			if (lsh_extent_by_id(&meta, extent->id) != NULL)
				lsh_page_misplaced(index, block);
			return -1;
		}
		page = BufferGetPage(buffer);
		memcpy(data + bytes, lsh_page_data(page), lsh_page_used(page));
		bytes += lsh_page_used(page);
		UnlockReleaseBuffer(buffer);
	}
	return bytes;
}

/* NULL if the index has lost that model since the metapage was copied. */
static const LshModel *
read_model(Relation index, const LshMeta *meta)
{
	const LshExtent *extent = lsh_extent_by_state(meta, LSH_EXTENT_MODEL);
	const LshModel *cached = NULL;
	char *memory;
	char *data;
	int64 bytes;

	if (extent == NULL || extent->pages > LSH_MAX_MODEL_PAGES ||
		meta->scheme.shape.kind != LSH_KIND_VECTOR)
		lsh_corrupt(index, LSH_META_BLOCK, "The directory has no possible model.");
	memory = palloc((Size) extent->pages * LSH_PAGE_BYTES + PG_CACHE_LINE_SIZE);
	data = (char *) CACHELINEALIGN(memory);
	bytes = copy_pages(index, extent, data);
	if (bytes >= 0)
	{
		LshModel model = {.crc = lsh_model_crc(data, bytes), .bytes = bytes, .data = data};

		if (model.crc != meta->model_crc || !lsh_model_is_sound(&meta->scheme, &model))
			lsh_corrupt(index, extent->start, "The model is not what the build wrote.");
		cached = add_to_cache(index, meta, &model);
	}
	pfree(memory);
	return cached;
}

LshRowLayout
lsh_read_layout(Relation index, Snapshot snapshot, LshMeta *meta)
{
	const LshModel *model = NULL;

	do
	{
		lsh_meta_read_under(index, snapshot, meta);
		if (meta->model_crc == 0)
			break;
		model = find_cached(index, meta);
		if (model == NULL)
			model = read_model(index, meta);
	} while (model == NULL);
	return lsh_index_layout(meta->version, &meta->options, &meta->scheme, model);
}
