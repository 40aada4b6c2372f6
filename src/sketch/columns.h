/*
 * Long codes, stored so that one is compared with many at the speed of the processor's cache.
 *
 * A code is a number of steps of LSH_COLUMN_BYTES. A comparison adds up the distances of the steps,
 * and fails as soon as the sum passes that step's limit. A column holds one step of every code, in
 * blocks of LSH_BLOCK_CODES. A block has the first 32-bit word of each of its codes, then the
 * second of each, and so on. So each code has a lane of a vector to itself.
 */
#ifndef LSH_SKETCH_COLUMNS_H
#define LSH_SKETCH_COLUMNS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LSH_COLUMN_BYTES 32
#define LSH_BLOCK_CODES 16

/* The most codes that one scan takes. */
#define LSH_SCAN_CODES 512

/* The most that one byte adds to the distance under LSH_METRIC_SQUARES is the square of this. */
#define LSH_GREATEST_GAP 45

/* The bits of a step under LSH_METRIC_BIASED, and the unit. A bias is from minus their product to
 * 0. */
#define LSH_BIASED_BITS 224
#define LSH_BIASED_UNIT 16

typedef enum LshMetric
{
	/* Bytes are numbers modulo 256. Each adds the square of the gap, the shorter way round. */
	LSH_METRIC_SQUARES,

	/* The number of fields that differ. So many words in a row hold 32 fields, a bit of each. */
	LSH_METRIC_PLANES_1 = 1,
	LSH_METRIC_PLANES_2 = 2,
	LSH_METRIC_PLANES_4 = 4,

	/* A step is bits and then a 32-bit bias. It adds a unit for each bit that differs, and both
	 * biases. */
	LSH_METRIC_BIASED
} LshMetric;

typedef struct LshColumns
{
	uint32_t *words; /* capacity * steps * LSH_COLUMN_BYTES bytes, best at a cache line */
	int capacity;    /* a multiple of LSH_BLOCK_CODES */
	int steps;
} LshColumns;

extern void lsh_columns_put(const LshColumns *columns, int place, const uint8_t *code);
extern void lsh_columns_get(const LshColumns *columns, int place, uint8_t *code);

/*
 * Compares `query` with the `count` codes from `first` on. Returns how many stay within all the
 * limits, with their places, ascending and counted from `first`, in `hits`.
 */
extern int lsh_scan_columns(const LshColumns *columns, int first, int count, const uint8_t *query,
							LshMetric metric, const uint32_t *limits, uint16_t *hits);

/* The same comparison for two codes as they are. Returns the steps that stay within their limits.
 */
extern int lsh_steps_within(const uint8_t *a, const uint8_t *b, int steps, LshMetric metric,
							const uint32_t *limits);

/* Rearranges whole steps of packed fields of 1, 2 or 4 bits (sketch/packed.h) into planes. */
extern void lsh_make_planes(uint8_t *code, int steps, int bits);

#endif
