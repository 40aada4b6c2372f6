/* What format 2 holds for vectors: their tier, and the model that a build learns from them. */
#include "postgres.h"

#include "family/simhash.h"
#include "index/storage/vector_tier.h"
#include "sketch/dense/code.h"
#include "sketch/host.h"
#include "types/vector.h"

StaticAssertDecl(LSH_DENSE_MAX_DIMENSIONS == LSH_MAX_DIMENSIONS, "some vectors would have no code");
StaticAssertDecl(LSH_CLASS_SIZED + LSH_DENSE_MAX_CELLS <= LSH_CLASS_PIECE, "too many cells");

LshDenseModel
lsh_layout_dense_model(const LshRowLayout *layout)
{
	return lsh_dense_model(layout->model != NULL ? layout->model->data : NULL,
						   layout->scheme.shape.dimensions);
}

/* LshRowLayout.encode */
static int
encode_dense(const LshRowLayout *layout, const LshValue *value, uint32 *keys, uint8 *code)
{
	LshProjectionInput vector = lsh_projection_input(value);
	LshDenseModel model = lsh_layout_dense_model(layout);
	uint8 *tail = code + layout->head_bytes[LSH_TIER_LONG];
	int cell = lsh_dense_encode(&model, layout->scheme.seed, &vector, code, tail);

	memcpy(tail + layout->tail_bytes[LSH_TIER_LONG], code, LSH_DENSE_BITMAP_BYTES);
	lsh_encode_value(layout, value, keys, NULL);
	return LSH_CLASS_SIZED + cell;
}

void
lsh_refine_vector_tier(LshRowLayout *layout)
{
	static const LshBands sign_bitmaps = {
		.count = 1,
		.first_class = {LSH_CLASS_SIZED, LSH_CLASSES},
		.bytes = {LSH_DENSE_BITMAP_BYTES},
		.of_class = {LSH_MAX_BANDS, LSH_MAX_BANDS, LSH_MAX_BANDS}}; /* the bare classes have none */
	int dimensions = layout->scheme.shape.dimensions;
	LshDenseGeometry geometry;

	if (dimensions == 0 || layout->options.hashes != 0 || layout->options.bits != 0)
		return;
	geometry = lsh_dense_geometry(dimensions);
	layout->head_bytes[LSH_TIER_LONG] = geometry.head_bytes;
	layout->tail_bytes[LSH_TIER_LONG] = geometry.tail_bytes;
	layout->bands = &sign_bitmaps;
	layout->band_count = 1;
	layout->encode = encode_dense;
}

int
lsh_model_sample_size(const LshRowLayout *layout)
{
	return lsh_has_dense_codes(layout) ? lsh_dense_sample_size(layout->scheme.shape.dimensions) : 0;
}

char *
lsh_learn_model(const LshRowLayout *layout, const LshValue **values, int count, uint32 *bytes)
{
	int dimensions = layout->scheme.shape.dimensions;
	Size size = lsh_dense_size(dimensions);
	float *points = lsh_alloc((count + 1) * size * sizeof(float));
	size_t model_bytes;
	char *model;

	for (int i = 0; i < count; i++)
	{
		LshProjectionInput vector = lsh_projection_input(values[i]);

		lsh_rotate(&vector, layout->scheme.seed, size, points + i * size, points + count * size);
	}
	model = lsh_dense_learn(points, count, dimensions, &model_bytes);
	*bytes = model_bytes;
	lsh_free(points);
	return model;
}

bool
lsh_model_is_sound(const LshScheme *scheme, const LshModel *model)
{
	return lsh_dense_model_is_valid(model->data, model->bytes) &&
		   ((const LshDenseModelHeader *) model->data)->dimensions == scheme->shape.dimensions;
}
