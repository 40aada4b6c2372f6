/* A hash of bytes that is wide enough to stand for them. It is never stored. */
#ifndef LSH_SKETCH_HASH_FINGERPRINT_H
#define LSH_SKETCH_HASH_FINGERPRINT_H

#include <stddef.h>
#include <stdint.h>

typedef struct LshFingerprint
{
	uint64_t low;
	uint64_t high;
} LshFingerprint;

extern LshFingerprint lsh_fingerprint(const void *bytes, size_t length);

/* For lsh_fingerprint() alone. */
extern LshFingerprint lsh_fingerprint_avx2(const void *bytes, size_t length);

#endif
