/* Detection of the processor's instruction sets. */
#include "sketch/simd/isa.h"

LshIsa lsh_isa = LSH_ISA_SCALAR;

bool
lsh_isa_supported(LshIsa isa)
{
	switch (isa)
	{
		case LSH_ISA_SCALAR:
#ifdef LSH_HAVE_NEON
		case LSH_ISA_NEON:
#endif
			return true;
#ifdef LSH_HAVE_X86
		case LSH_ISA_AVX2:
			return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
				   __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
		case LSH_ISA_AVX512:
			return lsh_isa_supported(LSH_ISA_AVX2) && __builtin_cpu_supports("avx512f") &&
				   __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
				   __builtin_cpu_supports("avx512vl");
#endif
		default:
			return false;
	}
}

LshIsa
lsh_isa_best(void)
{
	int isa = LSH_ISA_COUNT - 1;

	while (!lsh_isa_supported((LshIsa) isa))
		isa--;
	return (LshIsa) isa;
}

const char *
lsh_isa_name(LshIsa isa)
{
	static const char *const names[LSH_ISA_COUNT] = {"scalar", "neon", "avx2", "avx512"};

	return names[isa];
}
