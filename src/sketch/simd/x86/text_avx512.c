/* The text routines with AVX-512, which hash eight strings at a time. */
#include "sketch/simd/text_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#include "sketch/hash/mix.h"
#include "sketch/simd/x86/masks_avx512.h"
#include "sketch/text/token.h"

#define TARGET LSH_TARGET_AVX512
#define LANES 8

/* Vectors that are worked on together. */
#define GROUP 4

/* Beyond this size, a rolling polynomial takes fewer steps than a sum for each shingle. */
#define SUMMED_WORDS 8

/* Fewer words are joined faster one by one. */
#define FEW_WORDS 32

typedef uint64_t Lanes __attribute__((vector_size(64)));

static inline TARGET Lanes
multiply_halves(Lanes a, Lanes b)
{
	return (Lanes) _mm512_mul_epu32((__m512i) a, (__m512i) b);
}

/* The two halves of each 128-bit product, combined by exclusive or. */
static inline TARGET Lanes
xored_product(Lanes a, Lanes b)
{
	Lanes lowest = multiply_halves(a, b);
	Lanes first = multiply_halves(a >> 32, b) + (lowest >> 32);
	Lanes second = multiply_halves(a, b >> 32) + (first & UINT32_MAX);
	Lanes high = multiply_halves(a >> 32, b >> 32) + (first >> 32) + (second >> 32);

	return high ^ (Lanes) _mm512_mask_shuffle_epi32((__m512i) lowest, 0xaaaa, (__m512i) second,
													_MM_PERM_CCAA);
}

/* The first half of lsh_short_token(): XXH3 of 16 bytes, with its default secret's constants. */
static inline TARGET Lanes
absorb(Lanes first_bytes, Lanes last_bytes)
{
	const __m512i reversed =
		_mm512_broadcast_i32x4(_mm_setr_epi8(7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8));
	Lanes low = first_bytes ^ UINT64_C(0x6782737bea4239b9);
	Lanes high = last_bytes ^ UINT64_C(0xaf56bc3b0996523a);

	return (Lanes) _mm512_shuffle_epi8((__m512i) low, reversed) + high + LSH_SHORT_STRING +
		   xored_product(low, high);
}

/* The second half, in place. It has a loop of its own, since shorter chains overlap better. */
static inline TARGET void
avalanche(uint64_t *tokens, size_t count)
{
	for (size_t done = 0; done < count; done += LANES)
	{
		__mmask8 lanes = lsh_lanes_left(done, count);
		Lanes sums = (Lanes) _mm512_maskz_loadu_epi64(lanes, tokens + done);

		sums = (sums ^ sums >> 37) * UINT64_C(0x165667919e3779f9);
		_mm512_mask_storeu_epi64(tokens + done, lanes, (__m512i) (sums ^ sums >> 32));
	}
}

static inline TARGET __mmask64
bytes_between(__m512i bytes, char first, char last)
{
	return _mm512_cmple_epu8_mask(_mm512_sub_epi8(bytes, _mm512_set1_epi8(first)),
								  _mm512_set1_epi8((char) (last - first)));
}

static inline TARGET __m512i
lower_case(__m512i bytes)
{
	return _mm512_mask_add_epi8(bytes, bytes_between(bytes, 'A', 'Z'), bytes,
								_mm512_set1_epi8('a' - 'A'));
}

static TARGET size_t
lower_ascii(const uint8_t *from, size_t length, uint8_t *to)
{
	size_t done = 0;
	__mmask64 rest;
	__m512i bytes;

	for (; done + sizeof(bytes) <= length; done += sizeof(bytes))
	{
		uint64_t beyond;

		bytes = _mm512_loadu_si512(from + done);
		beyond = _mm512_movepi8_mask(bytes);
		_mm512_storeu_si512(to + done, lower_case(bytes));
		if (beyond != 0)
			return done + __builtin_ctzll(beyond);
	}
	rest = _bzhi_u64(UINT64_MAX, length - done);
	bytes = _mm512_maskz_loadu_epi8(rest, from + done);
	_mm512_mask_storeu_epi8(to + done, rest, lower_case(bytes));
	return done + __builtin_ctzll(_mm512_movepi8_mask(bytes) | ~rest);
}

static TARGET size_t
find_edges(const uint8_t *text, size_t first, size_t end, uint32_t *edges)
{
	__m512i places =
		_mm512_add_epi32(_mm512_set1_epi32((int) first),
						 _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
	uint64_t in_word = first > 0 && lsh_is_word_byte(text[first - 1]);
	size_t count = 0;

	for (size_t at = first; at < end; at += LSH_TEXT_BLOCK)
	{
		__m512i bytes = _mm512_loadu_si512(text + at);
		uint64_t bits = bytes_between(bytes, 'a', 'z') | bytes_between(bytes, '0', '9') |
						_mm512_movepi8_mask(bytes);
		uint64_t changes = bits ^ (bits << 1 | in_word);

		in_word = bits >> (LSH_TEXT_BLOCK - 1);
#pragma GCC unroll 4
		for (int part = 0; part < LSH_TEXT_BLOCK / 16; part++, changes >>= 16)
		{
			_mm512_storeu_si512(edges + count,
								_mm512_mask_compress_epi32(places, (__mmask16) changes, places));
			count += __builtin_popcount((uint16_t) changes);
			places = _mm512_add_epi32(places, _mm512_set1_epi32(16));
		}
	}
	return count;
}

/* lsh_trigram_byte() of each, widened. */
static inline TARGET __m512i
trigram_bytes(__m128i bytes)
{
	__m128i lower = _mm_or_si128(bytes, _mm_set1_epi8('a' - 'A'));
	__mmask16 letters =
		_mm_cmple_epu8_mask(_mm_sub_epi8(lower, _mm_set1_epi8('a')), _mm_set1_epi8('z' - 'a'));
	__mmask16 digits =
		_mm_cmple_epu8_mask(_mm_sub_epi8(bytes, _mm_set1_epi8('0')), _mm_set1_epi8('9' - '0'));

	return _mm512_cvtepu8_epi32(_mm_mask_mov_epi8(_mm_set1_epi8(' '), letters | digits, lower));
}

static TARGET size_t
list_trigrams(const uint8_t *text, size_t first, size_t end, uint64_t *packed)
{
	const __m512i space = _mm512_set1_epi32(' ');
	uint32_t start = lsh_trigram_start(text, first);
	__m512i earlier = _mm512_set1_epi64((start & 0xff) | (long long) (start >> 8) << 32);
	size_t count = 0;

	for (size_t at = first; at < end; at += 16)
	{
		__mmask16 inside = end - at >= 16 ? 0xffff : _bzhi_u32(0xffff, end - at);
		__m512i third = trigram_bytes(_mm_maskz_loadu_epi8(inside, text + at));
		__m512i second = _mm512_alignr_epi32(third, earlier, 15);
		__m512i windows = _mm512_mask_alignr_epi32(space, _mm512_cmpneq_epi32_mask(second, space),
												   third, earlier, 14) |
						  _mm512_slli_epi32(second, 8) | _mm512_slli_epi32(third, 16);
		__mmask16 kept =
			_mm512_mask_cmpneq_epi32_mask(inside, windows, _mm512_set1_epi32(LSH_SPACES));
		int found = __builtin_popcount(kept);
		uint32_t filled = _bzhi_u32(0xffff, found);

		windows = _mm512_mask_compress_epi32(windows, kept, windows);
		_mm512_mask_storeu_epi64(packed + count, filled,
								 _mm512_cvtepu32_epi64(_mm512_castsi512_si256(windows)));
		if (end - at > LANES)
			_mm512_mask_storeu_epi64(packed + count + LANES, filled >> LANES,
									 _mm512_cvtepu32_epi64(_mm512_extracti64x4_epi64(windows, 1)));
		count += found;
		earlier = third;
	}
	return count;
}

/* The first 16 bytes of every other one of seven strings. A gather is slower on many processors. */
static inline TARGET __m512i
load_alternate(const uint8_t *text, const uint32_t *edges)
{
	__m512i bytes = _mm512_castsi128_si512(_mm_loadu_si128((const __m128i *) (text + edges[0])));

	bytes = _mm512_inserti32x4(bytes, _mm_loadu_si128((const __m128i *) (text + edges[4])), 1);
	bytes = _mm512_inserti32x4(bytes, _mm_loadu_si128((const __m128i *) (text + edges[8])), 2);
	return _mm512_inserti32x4(bytes, _mm_loadu_si128((const __m128i *) (text + edges[12])), 3);
}

/* What absorb() is to short strings, for those of 17 to 32 bytes, given their first 16. */
static inline TARGET Lanes
absorb_longer(const uint8_t *text, Lanes spans, Lanes lengths, __m512i even, __m512i odd)
{
	uint32_t last[2 * LANES];
	Lanes sum =
		lengths * UINT64_C(0x9e3779b185ebca87) +
		xored_product((Lanes) _mm512_unpacklo_epi64(even, odd) ^ UINT64_C(0xbe4ba423396cfeb8),
					  (Lanes) _mm512_unpackhi_epi64(even, odd) ^ UINT64_C(0x1cad21f72c81017c));

	/* A short string has no last 16 bytes, so its first are read again. */
	_mm512_storeu_si512(
		last, _mm512_max_epi32((__m512i) spans, (__m512i) ((spans >> 32) - LSH_SHORT_STRING)));
	even = load_alternate(text, last);
	odd = load_alternate(text, last + 2);
	return sum +
		   xored_product((Lanes) _mm512_unpacklo_epi64(even, odd) ^ UINT64_C(0xdb979083e96dd4de),
						 (Lanes) _mm512_unpackhi_epi64(even, odd) ^ UINT64_C(0x1f67b3b7a4a44072));
}

/* Absorbs eight strings, and returns those that are too long for that. */
static inline TARGET __mmask8
absorb_spans(const uint8_t *text, const uint32_t *edges, uint64_t *tokens)
{
	const __m512i ones = _mm512_set1_epi8(-1);
	Lanes spans = (Lanes) _mm512_loadu_si512(edges);
	Lanes lengths = (spans - (spans << 32)) >> 32;
	Lanes bits = lengths << 3;
	__m512i even = load_alternate(text, edges);
	__m512i odd = load_alternate(text, edges + 2);
	__mmask8 longer =
		_mm512_cmpgt_epu64_mask((__m512i) lengths, _mm512_set1_epi64(LSH_SHORT_STRING));

	/* These shifts give 0 from a count of 64 on. */
	Lanes first_bytes =
		(Lanes) _mm512_unpacklo_epi64(even, odd) & ~(Lanes) _mm512_sllv_epi64(ones, (__m512i) bits);
	Lanes last_bytes = (Lanes) _mm512_unpackhi_epi64(even, odd) &
					   (Lanes) _mm512_srlv_epi64(ones, (__m512i) (8 * LSH_SHORT_STRING - bits));

	_mm512_storeu_si512(tokens, (__m512i) absorb(first_bytes, last_bytes));
	if (longer == 0)
		return 0;
	_mm512_mask_storeu_epi64(tokens, longer,
							 (__m512i) absorb_longer(text, spans, lengths, even, odd));
	return _mm512_cmpgt_epu64_mask((__m512i) lengths, _mm512_set1_epi64(2 * LSH_SHORT_STRING));
}

/* What the lanes cannot hash is listed for later, so that no branch has to pick it out. */
static TARGET void
hash_spans(const uint8_t *text, const uint32_t *edges, size_t count, uint64_t *tokens)
{
	uint32_t later[LSH_MAX_SPANS + LANES];
	size_t later_count = 0;
	size_t done = 0;

	for (; done + LANES <= count; done += LANES)
	{
		__mmask8 too_long = absorb_spans(text, edges + 2 * done, tokens + done);

		if (too_long != 0)
		{
			__m256i numbers = _mm256_add_epi32(_mm256_set1_epi32((int) done),
											   _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));

			_mm256_storeu_si256((__m256i *) (later + later_count),
								_mm256_maskz_compress_epi32(too_long, numbers));
			later_count += __builtin_popcount(too_long);
		}
	}
	avalanche(tokens, done);
	while (done < count)
		later[later_count++] = done++;
	for (size_t i = 0; i < later_count; i++)
	{
		const uint32_t *span = edges + 2 * (size_t) later[i];

		tokens[later[i]] = lsh_text_token(text + span[0], span[1] - span[0]);
	}
}

static TARGET void
hash_windows(const uint8_t *text, size_t size, size_t count, uint64_t *tokens)
{
	const uint64_t each_byte = UINT64_C(0x0101010101010101);
	const Lanes places = (Lanes){0, 1, 2, 3, 4, 5, 6, 7} * each_byte + UINT64_C(0x0706050403020100);
	__mmask64 kept;

	if (size > sizeof(uint64_t))
	{
		lsh_text_avx2.hash_windows(text, size, count, tokens);
		return;
	}
	kept = _bzhi_u64(0xff, size) * each_byte;
	for (size_t done = 0; done < count; done += LANES)
	{
		__m512i bytes = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *) (text + done)));
		Lanes windows = (Lanes) _mm512_maskz_shuffle_epi8(kept, bytes, (__m512i) places);

		_mm512_mask_storeu_epi64(tokens + done, lsh_lanes_left(done, count),
								 (__m512i) absorb(windows, (Lanes){0}));
	}
	avalanche(tokens, count);
}

static TARGET void
hash_packed(uint64_t *items, size_t count)
{
	for (size_t done = 0; done < count; done += LANES)
	{
		__mmask8 lanes = lsh_lanes_left(done, count);
		Lanes strings = (Lanes) _mm512_maskz_loadu_epi64(lanes, items + done);

		_mm512_mask_storeu_epi64(items + done, lanes, (__m512i) absorb(strings, (Lanes){0}));
	}
	avalanche(items, count);
}

/* `weights` are the powers of the base, by word. */
LSH_INLINE TARGET void
join_vectors(uint64_t *items, size_t size, const uint64_t *weights, int vectors, __mmask8 lanes)
{
	Lanes sums[GROUP];

	LSH_EACH_VECTOR (v, vectors)
		sums[v] = (Lanes) _mm512_maskz_loadu_epi64(lanes, items + v * LANES + size - 1);
	for (size_t word = 0; word < size - 1; word++)
		LSH_EACH_VECTOR (v, vectors)
			sums[v] +=
				(Lanes) _mm512_maskz_loadu_epi64(lanes, items + v * LANES + word) * weights[word];
	LSH_EACH_VECTOR (v, vectors)
		sums[v] = LSH_MIX64_FIRST(sums[v]);
	LSH_EACH_VECTOR (v, vectors)
		sums[v] = LSH_MIX64_SECOND(sums[v]);
	LSH_EACH_VECTOR (v, vectors)
		_mm512_mask_storeu_epi64(items + v * LANES, lanes, (__m512i) LSH_MIX64_THIRD(sums[v]));
}

static TARGET void
join_words(uint64_t *items, size_t size, size_t count)
{
	uint64_t weights[SUMMED_WORDS];
	uint64_t weight = 1;
	size_t done = 0;

	if (size > SUMMED_WORDS || count < FEW_WORDS)
	{
		lsh_text_avx2.join_words(items, size, count);
		return;
	}
	for (size_t word = size; word-- > 0; weight *= LSH_WORD_BASE)
		weights[word] = weight;
	for (; done + GROUP * LANES <= count; done += GROUP * LANES)
		join_vectors(items + done, size, weights, GROUP, 0xff);
	for (; done < count; done += LANES)
		join_vectors(items + done, size, weights, 1, lsh_lanes_left(done, count));
}

const LshTextRoutines lsh_text_avx512 = {lower_ascii,  find_edges,  list_trigrams, hash_spans,
										 hash_windows, hash_packed, join_words};

#endif
