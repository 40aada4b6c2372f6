/* Random projections: dispatch, portable code and quantisation. */
#include "sketch/hash/projection.h"

#include <math.h>

#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/simd/isa.h"

#define LANES 1
#define TARGET
#include "sketch/simd/projection_template.h"

#define ROUNDS 3

/* Of lsh_rotate(), whose transforms may each cover only a part of the vector. */
#define EXACT_ROUNDS 4

static inline Floats
transform_lanes(Floats x)
{
	return x;
}

static const LshProjectionRoutines *
routines(void)
{
	static const LshProjectionRoutines scalar = {add_signed, flip_and_transform};

	switch (lsh_isa)
	{
#ifdef LSH_HAVE_X86
		case LSH_ISA_AVX512:
			return &lsh_projection_avx512;
		case LSH_ISA_AVX2:
			return &lsh_projection_avx2;
#endif
#ifdef LSH_HAVE_NEON
		case LSH_ISA_NEON:
			return &lsh_projection_neon;
#endif
		default:
			return &scalar;
	}
}

/* How much rotate() lengthens a vector. */
static double
rotation_gain(size_t size)
{
	double round = (double) size * LSH_FLIP_MEAN_SQUARE;

	return sqrt(round * round * round);
}

/* Applies the block's pseudo-random rotation, in place. */
static void
rotate(float *values, size_t size, uint64_t block_seed)
{
	for (int round = 0; round < ROUNDS; round++)
		routines()->flip_and_transform(values, size, lsh_random64(block_seed, round),
									   LSH_FLIP_BITS);
}

/* Room for `count` projections, in whole blocks of `size`, zeroed. */
static float *
allocate_blocks(int count, size_t size)
{
	size_t bytes = (count + size - 1) / size * size * sizeof(float);

	return memset(lsh_alloc(bytes), 0, bytes);
}

/*
 * The length of a block of Gaussian weights, over that of a block of signs: about 1, with variance
 * 1 / (2 * LSH_PROJECTION_BLOCK). Without it, estimates for vectors of few entries would vary less
 * than the formulas say.
 */
static inline double
column_length(uint64_t stream)
{
	int sum = 0;

	for (int shift = 0; shift < 64; shift += 16)
		sum += (int) (stream >> shift & UINT16_MAX);
	return 1 + (sum - 2 * UINT16_MAX) * sqrt(1.5 / LSH_PROJECTION_BLOCK) * 0x1p-16;
}

/* Writes one block of independent projections to `sums`, which starts as zeros. */
static void
project_block(const LshProjectionInput *input, uint64_t block_seed, float *sums)
{
	double scale = 1 / (input->norm * rotation_gain(LSH_PROJECTION_BLOCK));
	uint64_t streams[LSH_PROJECTION_BATCH] = {0};
	float weights[LSH_PROJECTION_BATCH] = {0};

	for (size_t next = 0; next < input->count;)
	{
		int count = 0;

		for (; next < input->count && count < LSH_PROJECTION_BATCH; next++)
		{
			streams[count] = input->keys != NULL ? input->keys[next] : next;
			weights[count] = input->weights != NULL ? input->weights[next] : 1;
			count += weights[count] != 0;
		}
		for (int i = 0; i < count; i++)
		{
			streams[i] = lsh_mix64(streams[i] * LSH_GOLDEN + block_seed);
			weights[i] = (float) (weights[i] * scale * column_length(streams[i]));
		}
		routines()->add_signed(streams, weights, count, sums);
		lsh_poll();
	}
	rotate(sums, LSH_PROJECTION_BLOCK, block_seed);
}

float *
lsh_project(const LshProjectionInput *input, uint64_t seed, int count)
{
	float *projections = allocate_blocks(count, LSH_PROJECTION_BLOCK);

	for (int first = 0; first < count; first += LSH_PROJECTION_BLOCK)
		project_block(input, lsh_random64(seed, first), projections + first);
	return projections;
}

static size_t
orthogonal_block(size_t dimensions)
{
	size_t size = LSH_PROJECTION_BLOCK;

	while (size < dimensions)
		size *= 2;
	return size;
}

float *
lsh_project_orthogonal(const LshProjectionInput *input, uint64_t seed, int count)
{
	const float *weights = input->weights;
	size_t dimensions = input->count;
	size_t size = orthogonal_block(dimensions);
	double scale = sqrt((double) size) / (input->norm * rotation_gain(size));
	float *projections = allocate_blocks(count, size);

	for (size_t first = 0; first < (size_t) count; first += size)
	{
		for (size_t i = 0; i < dimensions; i++)
			projections[first + i] = (float) (weights[i] * scale);
		rotate(projections + first, size, lsh_random64(seed, first));
	}
	return projections;
}

float *
lsh_project_chained(const LshProjectionInput *input, uint64_t seed, int count)
{
	size_t size = orthogonal_block(input->count);
	float scale = (float) (1 / sqrt((double) size));
	float *projections = lsh_realloc(lsh_project_orthogonal(input, seed, 1),
									 (count + size - 1) / size * size * sizeof(float));

	for (size_t first = size; first < (size_t) count; first += size)
	{
		for (size_t i = first; i < first + size; i++)
			projections[i] = projections[i - size] * scale;
		routines()->flip_and_transform(projections + first, size, lsh_random64(seed, first),
									   LSH_EXACT_FLIP_BITS);
	}
	return projections;
}

/* Deals the values of equal blocks out in turn, so that each new block has some of every old one.
 */
static void
interleave(const float *from, size_t size, size_t block, float *to)
{
	size_t blocks = size / block;

	for (size_t which = 0; which < blocks; which++)
#pragma GCC unroll 8
		for (size_t i = 0; i < block; i++)
			to[i * blocks + which] = from[which * block + i];
}

void
lsh_rotate(const LshProjectionInput *input, uint64_t seed, size_t size, float *rotated,
		   float *spare)
{
	size_t block = size & -size;
	double scale = 1 / (input->norm * (double) block * (double) block);
	float *values = block == size ? rotated : spare;
	float *other = rotated;

	_Static_assert(EXACT_ROUNDS == 4, "the scale and the last buffer depend on the rounds");
	for (size_t i = 0; i < input->count; i++)
		values[i] = (float) (input->weights[i] * scale);
	memset(values + input->count, 0, (size - input->count) * sizeof(float));

	/* Streams are numbered down from the top, and those of projections up from 0. */
	for (size_t round = 0; round < EXACT_ROUNDS; round++)
	{
		if (round > 0 && block < size)
		{
			float *dealt = other;

			interleave(values, size, block, dealt);
			other = values;
			values = dealt;
		}
		for (size_t first = 0; first < size; first += block)
			routines()->flip_and_transform(values + first, block,
										   lsh_random64(seed, ~(uint64_t) (first + round)),
										   LSH_EXACT_FLIP_BITS);
	}
}

/* No projection exceeds 32 times the root of the number of entries, so a bin's number fits. */
void
lsh_quantize(const float *projections, int count, int bits, double width, uint32_t *bins)
{
	int half = 1 << (bits - 1);
	double per_width = bits == 1 ? 1 : 1 / width;

	for (int i = 0; i < count; i++)
	{
		int bin = (int) (projections[i] * per_width + half);

		bin = bin < 0 ? 0 : bin;
		bins[i] = (uint32_t) (bin < 2 * half ? bin : 2 * half - 1);
	}
}

void
lsh_gray_codes(const float *projections, int count, double width, uint32_t *codes)
{
	for (size_t i = 0; i < (size_t) count; i++)
		codes[i] = (uint32_t) (projections[i] < 0) |
				   (uint32_t) (fabsf(projections[i]) >= (float) width) << 1;
}
