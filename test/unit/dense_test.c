/* Codes of dense vectors: their bytes, and how often an estimate's margin is exceeded. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sketch/dense/query.h"
#include "sketch/dot.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "unit.h"

#define LONGEST LSH_DENSE_MAX_DIMENSIONS
#define SAMPLE 96

typedef struct Row
{
	int cell;
	uint8_t head[LSH_DENSE_MAX_HEAD_BYTES];
	uint8_t tail[4096];
} Row;

static const int lengths[] = {1, 2, 100, 257, 384, 512, 784, 1536, 5000, 16256, LONGEST};

static float query_weights[LONGEST];
static float row_weights[LONGEST];
static float spare[LONGEST];

static LshProjectionInput
input(const float *weights, int dimensions)
{
	return (LshProjectionInput){dimensions, NULL, weights,
								sqrt(lsh_dot(weights, weights, dimensions))};
}

/* A vector around the direction of all ones. The less the spread, the narrower is the cone. */
static void
draw(float *weights, int dimensions, double spread)
{
	for (int i = 0; i < dimensions; i++)
		weights[i] = (float) (1 + spread * (unit_uniform() - 0.5));
}

static double
distance(const LshProjectionInput *a, const LshProjectionInput *b)
{
	double sum = 0;

	for (size_t i = 0; i < a->count; i++)
		sum += pow(a->weights[i] / a->norm - b->weights[i] / b->norm, 2);
	return sqrt(sum);
}

/* A model of vectors that are the same in every call. */
static void *
learn(int dimensions, double spread, uint64_t seed, size_t *bytes)
{
	size_t size = lsh_dense_size(dimensions);
	float *points = malloc(SAMPLE * size * sizeof(float));
	static float weights[LONGEST];
	void *stored;

	for (int i = 0; i < SAMPLE; i++)
	{
		LshProjectionInput vector;

		for (int j = 0; j < dimensions; j++)
			weights[j] = (float) (1 + spread * ((double) (lsh_random64(i, j) % 1000) / 999 - 0.5));
		vector = input(weights, dimensions);
		lsh_rotate(&vector, seed, size, points + i * size, spare);
	}
	stored = lsh_dense_learn(points, SAMPLE, dimensions, bytes);
	free(points);
	return stored;
}

static uint64_t
digest(uint64_t sum, const void *data, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		sum = lsh_mix64(sum + ((const uint8_t *) data)[i] + 1);
	return sum;
}

static void
test_rotation(void)
{
	static float a[LONGEST];
	static float b[LONGEST];

	for (size_t i = 0; i < sizeof(lengths) / sizeof(*lengths); i++)
	{
		size_t size = lsh_dense_size(lengths[i]);
		LshProjectionInput x;
		LshProjectionInput y;
		double squares = 0;

		draw(query_weights, lengths[i], 10);
		draw(row_weights, lengths[i], 10);
		x = input(query_weights, lengths[i]);
		y = input(row_weights, lengths[i]);
		lsh_rotate(&x, 5, size, a, spare);
		lsh_rotate(&y, 5, size, b, spare);
		for (size_t j = 0; j < size; j++)
			squares += pow((double) a[j] - b[j], 2);
		unit_near(sqrt(squares), distance(&x, &y), LSH_DENSE_SLACK / 4,
				  "%d dimensions: a rotation keeps distances", lengths[i]);
	}
}

/* These bytes are stored, so they may never change. */
static void
test_bytes(void)
{
	FOR_EACH_ISA
	{
		uint64_t stored_sum = 0;
		uint64_t estimate_sum = 0;
		static uint64_t scalar_estimate_sum;
		bool valid = true;

		for (size_t i = 0; i < sizeof(lengths) / sizeof(*lengths); i++)
		{
			LshDenseGeometry geometry = lsh_dense_geometry(lengths[i]);
			size_t bytes;
			void *stored = learn(lengths[i], 3, 7, &bytes);
			LshDenseModel model = lsh_dense_model(stored, lengths[i]);
			LshProjectionInput vector;
			LshDenseEstimate estimate;
			LshDenseQuery query;
			Row row;

			for (int j = 0; j < lengths[i]; j++)
				row_weights[j] = (float) (1 + j * j % 7);
			vector = input(row_weights, lengths[i]);
			row.cell = lsh_dense_encode(&model, 7, &vector, row.head, row.tail);
			stored_sum = digest(stored_sum + row.cell, stored, bytes);
			stored_sum = digest(stored_sum, row.head, geometry.head_bytes);
			stored_sum = digest(stored_sum, row.tail, geometry.tail_bytes);
			valid &= lsh_dense_model_is_valid(stored, bytes) &&
					 !lsh_dense_model_is_valid(stored, bytes - 1) &&
					 !lsh_dense_model_is_valid(stored, 0);

			row_weights[0] = -3;
			vector = input(row_weights, lengths[i]);
			lsh_dense_query_init(&query, &model, 7, &vector, 0.01);
			estimate = lsh_dense_tail_estimate(&query, row.cell, row.tail);
			estimate_sum = digest(estimate_sum, &estimate, sizeof(estimate));
			lsh_free(query.point);
			lsh_free(stored);
		}
		if (lsh_isa == LSH_ISA_SCALAR)
			scalar_estimate_sum = estimate_sum;
		unit_check(stored_sum == UINT64_C(0x446d3c373379a7f9),
				   "%s: models and codes are pinned (%llx)", lsh_isa_name(lsh_isa),
				   (unsigned long long) stored_sum);
		unit_check(estimate_sum == scalar_estimate_sum, "%s: estimates are the scalar code's",
				   lsh_isa_name(lsh_isa));
		unit_check(valid, "%s: only a whole model is valid", lsh_isa_name(lsh_isa));
	}
}

/* The rows end with the allocation, so that a sanitizer sees any read past them. */
static bool
sums_are_right(int blocks, int count, bool greatest)
{
	size_t stride = (size_t) blocks * LSH_DENSE_BLOCK_WORDS + sizeof(LshDenseFactors);
	uint8_t *rows = malloc(count * stride);
	uint16_t sums[LSH_DENSE_MAX_HEADS];
	LshSignTables tables = {0};
	bool right = true;

	for (size_t i = 0; i < count * stride; i++)
		rows[i] = (uint8_t) unit_random();
	for (int i = 0; i < blocks * 512; i++)
		tables.entries[i % 16][i / 16 % 2][i / 512][i / 32 % 16] =
			greatest ? 127 : unit_random() % 128;
	lsh_dense_routines()->sum_signs(&tables, blocks, rows, stride, count, sums);
	for (int row = 0; row < count; row++)
	{
		int sum = 0;

		for (int i = 0; i < blocks * 32; i++)
			sum += tables.entries[i / 2 % 16][i % 2][i / 32]
								 [rows[row * stride + i / 2] >> (i % 2 * 4) & 15];
		right &= sums[row] == sum;
	}
	free(rows);
	return right;
}

static void
test_sums(void)
{
	FOR_EACH_ISA
	{
		bool right = sums_are_right(LSH_DENSE_SIGN_BLOCKS, LSH_DENSE_MAX_HEADS, true);

		for (int blocks = 1; blocks <= LSH_DENSE_SIGN_BLOCKS; blocks++)
			for (int count = 1; count <= 35; count++)
				right &= sums_are_right(blocks, count, false);
		unit_check(right, "%s: sums of table entries", lsh_isa_name(lsh_isa));
	}
}

/* Whether a search whose radius is the row's own distance finds it. */
static bool
is_found(const void *stored, uint64_t seed, const LshProjectionInput *from,
		 const LshProjectionInput *to, double radius, double miss)
{
	LshDenseModel model = lsh_dense_model(stored, (int) from->count);
	LshDenseQuery query;
	LshDenseHit hit;
	Row row;
	uint8_t bitmap[LSH_DENSE_BITMAP_BYTES];
	int differing = 0;
	bool found;

	row.cell = lsh_dense_encode(&model, seed, to, row.head, row.tail);
	lsh_dense_query_init(&query, &model, seed, from, miss);
	lsh_dense_query_bitmap(&query, row.cell, bitmap);
	for (int i = 0; i < LSH_DENSE_BITMAP_BYTES; i++)
		differing += __builtin_popcount(bitmap[i] ^ row.head[i]);
	found = lsh_dense_cell_floor(&query, row.cell) <= radius &&
			differing <= lsh_dense_bitmap_limit(&query, row.cell, radius) &&
			lsh_dense_scan(&query, row.cell, row.head, 1, radius, &hit) == 1 &&
			lsh_dense_least(lsh_dense_tail_estimate(&query, row.cell, row.tail)) <= radius;
	lsh_free(query.point);
	return found;
}

typedef struct Case
{
	const char *name;
	int dimensions;
	double model_spread; /* 0 for no model */
	double spread;       /* 0 for vectors of one or two ones */
	double apart;        /* the spread of what is added to the row to make the query */
} Case;

static void
draw_pair(const Case *c)
{
	draw(row_weights, c->dimensions, c->spread);
	for (int i = 0; i < c->dimensions; i++)
		query_weights[i] = (float) (row_weights[i] + c->apart * (unit_uniform() - 0.5));
	if (c->spread > 0)
		return;
	memset(row_weights, 0, c->dimensions * sizeof(float));
	memset(query_weights, 0, c->dimensions * sizeof(float));
	row_weights[0] = query_weights[0] = 1;
	query_weights[1] = (float) c->apart;
}

/* Each trial has its own rotation, but for those with a model, which is learnt under one. */
static void
test_misses(const Case *c)
{
	const double miss = 0.05;
	int trials = unit_emulated() || c->dimensions > 2000 ? 150 : 3000;
	size_t bytes;
	void *stored = c->model_spread > 0 ? learn(c->dimensions, c->model_spread, 1, &bytes) : NULL;
	int missed = 0;
	int lost = 0;
	int needless = 0;

	for (int trial = 0; trial < trials; trial++)
	{
		uint64_t seed = stored != NULL ? 1 : trial;
		LshProjectionInput from;
		LshProjectionInput to;
		double apart;

		draw_pair(c);
		from = input(query_weights, c->dimensions);
		to = input(row_weights, c->dimensions);
		apart = distance(&from, &to);
		missed += !is_found(stored, seed, &from, &to, apart, miss);
		lost += !is_found(stored, seed, &from, &to, apart, 0) +
				!is_found(stored, seed, &to, &to, 0, 0.6);
		needless += is_found(stored, seed, &from, &to, 0.8 * apart, miss);
	}
	unit_check(missed <= miss * trials + 3 * sqrt(miss * trials),
			   "%s: %d of %d rows at the radius are missed", c->name, missed, trials);
	unit_check(lost == 0, "%s: none is if none may be, and no copy of the query", c->name);
	unit_check(needless <= 0.05 * trials, "%s: %d rows that are a quarter farther pass", c->name,
			   needless);
	if (stored != NULL)
		lsh_free(stored);
}

int
main(void)
{
	static const Case cases[] = {
		{"no model", 384, 0, 100, 50},
		{"near copies", 384, 0, 100, 20},
		{"unrelated", 100, 100, 100, 10000},
		{"three dimensions", 3, 0, 0, 0.3},
		{"two ones", 784, 0, 0, 0.5},
		{"two ones of many", 16256, 0, 0, 0.5},
		{"long", 1536, 4, 4, 2},
		{"a narrow cone", 300, 0.01, 0.01, 0.005},
		{"rows unlike the model", 300, 0.01, 100, 50},
	};

	test_rotation();
	test_bytes();
	test_sums();
	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		test_misses(&cases[i]);
	return unit_finish();
}
