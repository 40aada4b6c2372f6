/* Weighted MinHash with AVX-512. Eight strips each draw a dart at once, without branching. */
#include "sketch/hash/darts.h"
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 8
#define QUEUE_STRIPS 256

/* With fewer strips than this, a round's latency costs more than the portable code. */
#define FEW_STRIPS 5

/* LshStrip, by columns. Whole vectors are stored, so each has room to spare. */
typedef struct Queue
{
	int count;
	uint64_t counter[QUEUE_STRIPS + LANES];
	uint64_t reach[QUEUE_STRIPS + LANES];
	double position[QUEUE_STRIPS + LANES];
	double area[QUEUE_STRIPS + LANES];
	double spacing[QUEUE_STRIPS + LANES];
} Queue;

typedef struct Strips
{
	__m512i counter;
	__m512i reach;
	__m512d position;
	__m512d area;
	__m512d spacing;
} Strips;

LSH_TARGET_AVX512 static inline __m512i
repeat(uint64_t x)
{
	return _mm512_set1_epi64((long long) x);
}

/* lsh_mix64() */
LSH_TARGET_AVX512 static inline __m512i
mix(__m512i x)
{
	x = _mm512_mullo_epi64(x ^ _mm512_srli_epi64(x, 30), repeat(UINT64_C(0xbf58476d1ce4e5b9)));
	x = _mm512_mullo_epi64(x ^ _mm512_srli_epi64(x, 27), repeat(UINT64_C(0x94d049bb133111eb)));
	return x ^ _mm512_srli_epi64(x, 31);
}

LSH_TARGET_AVX512 static inline __m512d
uniform(__m512i random)
{
	return _mm512_cvtepi64_pd(_mm512_srli_epi64(random, 11) | 1) * 0x1p-53;
}

LSH_TARGET_AVX512 static inline __m512d
exponential(__m512d u)
{
	__m512i shifted = _mm512_castpd_si512(1 - u) - repeat(LSH_SQRT_HALF_BITS);
	__m512d fraction =
		_mm512_castsi512_pd((shifted & repeat(LSH_MANTISSA_MASK)) + repeat(LSH_SQRT_HALF_BITS));
	__m512d z = (1 - fraction) / (1 + fraction);
	__m512d square = z * z;

	return z * (2 + square * (2.0 / 3 + square * 0.4)) -
		   _mm512_cvtepi64_pd(_mm512_srai_epi64(shifted, LSH_MANTISSA_BITS)) * LSH_LN2;
}

LSH_TARGET_AVX512 static inline void
enqueue(Queue *queue, __mmask8 lanes, const Strips *strips)
{
	int at = queue->count;

	_mm512_storeu_si512(&queue->counter[at], _mm512_maskz_compress_epi64(lanes, strips->counter));
	_mm512_storeu_si512(&queue->reach[at], _mm512_maskz_compress_epi64(lanes, strips->reach));
	_mm512_storeu_pd(&queue->position[at], _mm512_maskz_compress_pd(lanes, strips->position));
	_mm512_storeu_pd(&queue->area[at], _mm512_maskz_compress_pd(lanes, strips->area));
	_mm512_storeu_pd(&queue->spacing[at], _mm512_maskz_compress_pd(lanes, strips->spacing));
	queue->count = at + __builtin_popcount(lanes);
}

/* Adds those of an entry's strips that may have a dart. */
LSH_TARGET_AVX512 static inline void
enqueue_entry(Queue *queue, LshStrip top)
{
	const __m512i depths = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
	const __m512d powers = _mm512_setr_pd(1, 2, 4, 8, 16, 32, 64, 128);
	Strips strips = {.counter = _mm512_sub_epi64(
						 repeat(top.counter), _mm512_mullo_epi64(depths, repeat(LSH_STRIP_STRIDE))),
					 .reach = _mm512_mask_mov_epi64(repeat(UINT32_MAX), 1, repeat(top.reach)),
					 .area = top.area * (1 / powers),
					 .spacing = top.spacing * powers};

	for (int depth = 0; depth < LSH_STRIPS; depth += LANES)
	{
		enqueue(queue,
				_mm512_cmp_pd_mask(uniform(mix(strips.counter)), LSH_DART_SCREEN * strips.area,
								   _CMP_LT_OQ),
				&strips);
		strips.counter = _mm512_sub_epi64(strips.counter, repeat(LANES * LSH_STRIP_STRIDE));
		strips.reach = repeat(UINT32_MAX);
		strips.area /= 1 << LANES;
		strips.spacing *= 1 << LANES;
	}
}

/* Draws one dart from each strip, and drops the strips that have none left. */
LSH_TARGET_AVX512 static void
play_round(const LshDartboard *board, Queue *queue)
{
	uint64_t hit_hashes[QUEUE_STRIPS + LANES];
	double hit_ranks[QUEUE_STRIPS + LANES];
	int count = queue->count;
	int hits = 0;

	queue->count = 0;
	for (int i = 0; i < count; i += LANES)
	{
		__mmask8 lanes = count - i < LANES ? (1 << (count - i)) - 1 : 0xff;
		Strips strips = {_mm512_loadu_si512(&queue->counter[i]),
						 _mm512_loadu_si512(&queue->reach[i]), _mm512_loadu_pd(&queue->position[i]),
						 _mm512_loadu_pd(&queue->area[i]), _mm512_loadu_pd(&queue->spacing[i])};
		__m512i random = mix(strips.counter);
		__m512i place = _mm512_mul_epu32(random, repeat(board->hashes));
		__mmask8 hit;

		strips.position += exponential(uniform(random));
		strips.counter = _mm512_add_epi64(strips.counter, repeat(LSH_GOLDEN));
		lanes = _mm512_mask_cmp_pd_mask(lanes, strips.position, strips.area, _CMP_LT_OQ);
		enqueue(queue, lanes, &strips);

		hit = _mm512_mask_cmple_epu64_mask(lanes, place & UINT32_MAX, strips.reach);
		_mm512_storeu_si512(&hit_hashes[hits],
							_mm512_maskz_compress_epi64(hit, _mm512_srli_epi64(place, 32)));
		_mm512_storeu_pd(&hit_ranks[hits],
						 _mm512_maskz_compress_pd(hit, strips.position * strips.spacing));
		hits += __builtin_popcount(hit);
	}
	for (int i = 0; i < hits; i++)
	{
		double *best = &board->ranks[hit_hashes[i]];

		*best = hit_ranks[i] < *best ? hit_ranks[i] : *best;
	}
}

LSH_TARGET_AVX512 void
lsh_throw_darts_avx512(const LshDartboard *board, size_t from, size_t to)
{
	Queue queue = {0};

	for (size_t entry = from; entry < to; entry++)
		if (board->input->weights[entry] > 0)
		{
			while (queue.count > QUEUE_STRIPS - LSH_STRIPS)
				play_round(board, &queue);
			enqueue_entry(&queue, lsh_top_strip(board, entry));
		}
	while (queue.count >= FEW_STRIPS)
		play_round(board, &queue);
	for (int i = 0; i < queue.count; i++)
		lsh_finish_strip(board, (LshStrip){queue.counter[i], queue.reach[i], queue.position[i],
										   queue.area[i], queue.spacing[i]});
}
#endif
