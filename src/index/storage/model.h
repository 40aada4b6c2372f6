/* Reading an index's layout, with the model that it may depend on. */
#ifndef LSH_INDEX_STORAGE_MODEL_H
#define LSH_INDEX_STORAGE_MODEL_H

#include "index/storage/meta.h"
#include "index/storage/row_layout.h"

/*
 * lsh_meta_read_under(), and the layout that goes with that copy of the metapage. The caller holds
 * no buffer lock.
 */
extern LshRowLayout lsh_read_layout(Relation index, Snapshot snapshot, LshMeta *meta);

/* The value of LshMeta.model_crc for a model of these bytes. It is never 0. */
extern pg_crc32c lsh_model_crc(const char *data, uint32 bytes);

/* Whether rows that were made by this layout belong in an index with this metapage. */
static inline bool
lsh_layout_is_current(const LshRowLayout *layout, const LshMeta *meta)
{
	return memcmp(&meta->scheme, &layout->scheme, sizeof(LshScheme)) == 0 &&
		   meta->model_crc == (layout->model != NULL ? layout->model->crc : 0);
}

#endif
