/*
 * LshDenseRoutines.sum_signs, by the byte shuffle that looks up 16 entries at once.
 *
 * A vector holds BLOCKS blocks of one row. Sixteen such vectors are transposed, so that each holds
 * one byte of every row for each of those blocks, and all of a block's bytes then share a table.
 *
 * The including file defines BLOCKS, TARGET, the vector type Bytes, and:
 *   load_blocks(from, blocks)  a vector, of which only the first `blocks` blocks are read
 *   zip_low(a, b), zip_high(a, b)  in each block, the bytes of one half of a and b in turn
 *   look_up(table, nibbles)  in each block, the table's bytes that the nibbles name
 */
#include <string.h>

#include "sketch/simd/dense_routines.h"
#include "sketch/simd/dispatch.h"

#define GROUP LSH_DENSE_GROUP

typedef uint16_t Pairs __attribute__((vector_size(sizeof(Bytes))));
typedef uint16_t BlockPairs __attribute__((vector_size(GROUP)));

/* Four perfect shuffles transpose 16 by 16 bytes. */
LSH_INLINE TARGET void
transpose(Bytes rows[GROUP])
{
#pragma GCC unroll 4
	for (int stage = 0; stage < 4; stage++)
	{
		Bytes zipped[GROUP];

#pragma GCC unroll 8
		for (size_t i = 0; i < GROUP / 2; i++)
		{
			zipped[2 * i] = zip_low(rows[i], rows[i + GROUP / 2]);
			zipped[2 * i + 1] = zip_high(rows[i], rows[i + GROUP / 2]);
		}
#pragma GCC unroll 16
		for (size_t i = 0; i < GROUP; i++)
			rows[i] = zipped[i];
	}
}

LSH_INLINE TARGET BlockPairs
add_blocks(Pairs pairs)
{
	BlockPairs blocks[BLOCKS];

	memcpy(blocks, &pairs, sizeof(blocks));
#pragma GCC unroll 4
	for (int i = 1; i < BLOCKS; i++)
		blocks[0] += blocks[i];
	return blocks[0];
}

/* Sums a group. In place of a row after `last` it reads that one again. */
LSH_INLINE TARGET void
sum_group(const LshSignTables *tables, int blocks, const uint8_t *rows, size_t stride, size_t last,
		  uint16_t *sums)
{
	Pairs both = {0}; /* for two rows: the sum of the first, and 256 times that of the second */
	Pairs second = {0};
	BlockPairs even;
	BlockPairs odd;
	BlockPairs ordered[2];

	for (int block = 0; block < blocks; block += BLOCKS)
	{
		const uint8_t *from = rows + (size_t) block * LSH_DENSE_BLOCK_WORDS;
		Bytes bytes[GROUP];

#pragma GCC unroll 16
		for (size_t row = 0; row < GROUP; row++)
		{
			bytes[row] = load_blocks(from, blocks - block);
			from += row < last ? stride : 0;
		}
		transpose(bytes);
#pragma GCC unroll 16
		for (size_t i = 0; i < GROUP; i++)
		{
			Bytes low = load_blocks(tables->entries[i][0][block], BLOCKS);
			Bytes high = load_blocks(tables->entries[i][1][block], BLOCKS);
			Pairs entries = (Pairs) (look_up(low, bytes[i] & 15) +
									 look_up(high, (Bytes) ((Pairs) bytes[i] >> 4) & 15));

			both += entries;
			second += entries >> 8;
		}
	}
	even = add_blocks(both - (second << 8));
	odd = add_blocks(second);
	for (size_t i = 0; i < GROUP / 2; i++)
	{
		ordered[i / 4][2 * i % 8] = even[i];
		ordered[i / 4][2 * i % 8 + 1] = odd[i];
	}
	memcpy(sums, ordered, sizeof(ordered));
}

static TARGET void
sum_signs(const LshSignTables *tables, int blocks, const uint8_t *rows, size_t stride, int count,
		  uint16_t *sums)
{
	int done = 0;

	for (; done + GROUP <= count; done += GROUP)
		sum_group(tables, blocks, rows + done * stride, stride, GROUP, sums + done);
	if (done < count)
		sum_group(tables, blocks, rows + done * stride, stride, count - done - 1, sums + done);
}
