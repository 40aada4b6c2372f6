/* XXH3's 128-bit hash. */
#include "sketch/hash/fingerprint.h"

#include "sketch/simd/isa.h"
#include "sketch/text/token.h"

LshFingerprint
lsh_fingerprint(const void *bytes, size_t length)
{
	XXH128_hash_t hash;

#ifdef LSH_HAVE_X86
	if (lsh_isa >= LSH_ISA_AVX2)
		return lsh_fingerprint_avx2(bytes, length);
#endif
	hash = XXH3_128bits(bytes, length);
	return (LshFingerprint){hash.low64, hash.high64};
}
