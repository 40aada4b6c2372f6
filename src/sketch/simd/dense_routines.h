/* The inner loops of sketch/dense/. dense_template.h writes them for each instruction set. */
#ifndef LSH_SKETCH_SIMD_DENSE_ROUTINES_H
#define LSH_SKETCH_SIMD_DENSE_ROUTINES_H

#include <stddef.h>
#include <stdint.h>

/*
 * Coordinates are coded in blocks, and every count below is a whole number of them. Coordinate
 * 16 * k + w of a block is bit k of its byte w among signs, and nibble k of its 32-bit word w among
 * levels.
 */
#define LSH_DENSE_BLOCK 128
#define LSH_DENSE_BLOCK_WORDS 16

/* A level is 0 to 15, and stands for the odd number 2 * level - 15. */
#define LSH_DENSE_TOP_LEVEL 15

/* The most blocks of signs. Their sum of table entries must fit 16 bits. */
#define LSH_DENSE_SIGN_BLOCKS 8

/* Rows whose signs are summed together. */
#define LSH_DENSE_GROUP 16

/* What each value of a nibble of signs adds to a sum: at most 127, and 0 in an unused block. */
typedef struct LshSignTables
{
	uint8_t entries[LSH_DENSE_BLOCK_WORDS][2][LSH_DENSE_SIGN_BLOCKS][16]; /* by byte and nibble */
} LshSignTables;

typedef struct LshDenseRoutines
{
	float (*dot)(const float *a, const float *b, size_t count);
	float (*squared_distance)(const float *a, const float *b, size_t count);
	void (*subtract)(const float *a, const float *b, size_t count, float *difference);

	/* Packs a set bit for each value that is not negative. `code` gets +1 or -1. */
	void (*pack_signs)(const float *values, size_t count, uint8_t *signs, float *code);

	/* Packs the level of each value, in steps of 1 / per_step. `code` gets what they stand for. */
	void (*pack_levels)(const float *values, size_t count, float per_step, uint8_t *levels,
						float *code);

	/* The dot product of values with what packed levels stand for. */
	float (*dot_levels)(const float *values, size_t count, const uint8_t *levels);

	/*
	 * For each row, which begins with `blocks` blocks of signs, the sum of its nibbles' entries.
	 * `sums` has room for a whole number of groups.
	 */
	void (*sum_signs)(const LshSignTables *tables, int blocks, const uint8_t *rows, size_t stride,
					  int count, uint16_t *sums);
} LshDenseRoutines;

/* Those of the instruction set in use. */
extern const LshDenseRoutines *lsh_dense_routines(void);

extern const LshDenseRoutines lsh_dense_avx512;
extern const LshDenseRoutines lsh_dense_avx2;
extern const LshDenseRoutines lsh_dense_neon;

#endif
