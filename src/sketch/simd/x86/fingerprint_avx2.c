/* xxHash picks its vectors by the target of the whole file, which only GCC lets a file set. */
#include "sketch/hash/fingerprint.h"
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86

#ifndef __clang__
#pragma GCC target("avx2")
#endif

#include "sketch/text/token.h"

LshFingerprint
lsh_fingerprint_avx2(const void *bytes, size_t length)
{
	XXH128_hash_t hash = XXH3_128bits(bytes, length);

	return (LshFingerprint){hash.low64, hash.high64};
}

#endif
