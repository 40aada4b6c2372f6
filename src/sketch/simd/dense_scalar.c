/* The routines for dense vectors: dispatch and portable code. */
#define LANES 1
#define TARGET
#include "sketch/simd/dense_template.h"

static void
sum_signs(const LshSignTables *tables, int blocks, const uint8_t *rows, size_t stride, int count,
		  uint16_t *sums)
{
	for (int row = 0; row < count; row++)
	{
		const uint8_t *signs = rows + row * stride;
		int sum = 0;

		for (int block = 0; block < blocks; block++)
			for (int i = 0; i < LSH_DENSE_BLOCK_WORDS; i++, signs++)
				sum += tables->entries[i][0][block][*signs & 15] +
					   tables->entries[i][1][block][*signs >> 4];
		sums[row] = (uint16_t) sum;
	}
}

const LshDenseRoutines *
lsh_dense_routines(void)
{
	static const LshDenseRoutines lsh_dense_scalar = DENSE_ROUTINES;
	static const LshDenseRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_dense);

	return routines[lsh_isa];
}
