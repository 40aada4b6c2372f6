/* Giving an index its model, which must happen before it has any row of that shape. */
#include "postgres.h"

#include "utils/memutils.h"

#include "index/options.h"
#include "index/storage/model.h"
#include "index/storage/page.h"
#include "index/storage/vector_tier.h"
#include "index/write/locks.h"
#include "index/write/new_model.h"
#include "index/write/space.h"

/* Given a scheme, it sets that in the same record, or gives up if the index has got one meanwhile.
 */
static void
store_model(Relation index, const LshScheme *scheme, const char *data, uint32 bytes)
{
	uint32 pages = (bytes + LSH_PAGE_BYTES - 1) / LSH_PAGE_BYTES;
	LshMetaUpdate update;
	LshExtent extent;

	if (pages == 0 || pages > LSH_MAX_MODEL_PAGES)
		elog(ERROR, "a model cannot have %u bytes", bytes);
	extent = lsh_reserve_extent(index, pages, LSH_EXTENT_WRITING, NULL);
	for (uint32 number = 0; number < pages; number++)
	{
		uint32 offset = number * LSH_PAGE_BYTES;
		PGAlignedBlock page;

		lsh_page_init(page.data, extent.id, extent.start + number);
		lsh_page_append(page.data, data + offset, (int) Min(bytes - offset, LSH_PAGE_BYTES));
		lsh_page_write(index, extent.start + number, page.data, NULL);
	}
	update = lsh_meta_begin(index);
	if (scheme != NULL && update.meta->scheme.shape.kind != 0)
		lsh_remove_extent(update.meta, lsh_extent_by_id(update.meta, extent.id));
	else
	{
		if (scheme != NULL)
			update.meta->scheme = *scheme;
		lsh_extent_by_id(update.meta, extent.id)->state = LSH_EXTENT_MODEL;
		update.meta->model_crc = lsh_model_crc(data, bytes);
	}
	lsh_meta_commit(&update);
}

void
lsh_store_model(Relation index, const char *data, uint32 bytes)
{
	store_model(index, NULL, data, bytes);
}

static void
model_value(Relation index, const LshRowLayout *unshaped, const LshValue *value)
{
	LshShape shape = lsh_value_shape(value);
	LshScheme scheme = lsh_index_scheme(&unshaped->options, &shape);
	LshRowLayout layout = lsh_index_layout(unshaped->version, &unshaped->options, &scheme, NULL);
	const char *model;
	uint32 bytes;
	LshMeta meta;

	if (lsh_model_sample_size(&layout) == 0)
		return;
	model = lsh_learn_model(&layout, &value, 1, &bytes);
	lsh_inserter_lock_flush(index, true);
	lsh_meta_read(index, &meta);
	if (meta.scheme.shape.kind == 0)
		store_model(index, &scheme, model, bytes);
	lsh_inserter_unlock_flush(index);
}

void
lsh_model_first_value(Relation index, LshRowLayout *layout, Datum datum, MemoryContext scratch)
{
	MemoryContext caller;
	const LshValue *value;
	LshMeta meta;

	if (lsh_type_kind(lsh_index_value_type(index)) != LSH_KIND_VECTOR)
		return;
	caller = MemoryContextSwitchTo(scratch);
	value = lsh_value_from_datum(datum);
	if (lsh_value_size(value) > 0)
		model_value(index, layout, value);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(scratch);
	*layout = lsh_read_layout(index, NULL, &meta);
}
