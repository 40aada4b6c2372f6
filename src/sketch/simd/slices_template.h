/*
 * Scanning bitmaps in slices, for vectors of any width. Each lane has a binary counter whose digits
 * lie in separate vectors, and carry-save adders take in the slices (Harley and Seal's method).
 *
 * The including file defines VECTOR_WORDS, TARGET, SCAN_SLICES (the routine's name) and ROUTINE
 * (its storage class). It may define IS_ZERO, and TERNARY for any function of three bits.
 */
#include <string.h>

#include "sketch/simd/slices_routines.h"

#define DIGITS 4

_Static_assert(LSH_PROBE_STEP == 1 << DIGITS && LSH_MOST_PROBES < LSH_PROBE_STEP << DIGITS,
			   "the counters do not suit the probes");

typedef uint64_t Bits __attribute__((vector_size(VECTOR_WORDS * 8)));

#ifndef IS_ZERO
#define IS_ZERO(a) (((a)[0] | (a)[1]) == 0)
#endif

/* Adds two bits to a digit, and returns the carry. */
LSH_INLINE TARGET Bits
add(Bits *digit, Bits a, Bits b)
{
#ifdef TERNARY
	/* The carry follows from the new digit too, and so no input need be copied. */
	*digit = TERNARY(*digit, a, b, 0x96);
	return TERNARY(a, b, *digit, 0xd4);
#else
	Bits one = a ^ b;
	Bits carry = (a & b) | (one & *digit);

	*digit ^= one;
	return carry;
#endif
}

LSH_INLINE TARGET Bits
add_two(Bits *digits, const uint64_t *part, const uint16_t *probes)
{
	Bits a;
	Bits b;

	memcpy(&a, part + probes[0], sizeof(a));
	memcpy(&b, part + probes[1], sizeof(b));
	return add(&digits[0], a, b);
}

LSH_INLINE TARGET Bits
add_four(Bits *digits, const uint64_t *part, const uint16_t *probes)
{
	Bits carry = add_two(digits, part, probes);

	return add(&digits[1], carry, add_two(digits, part, probes + 2));
}

LSH_INLINE TARGET Bits
add_eight(Bits *digits, const uint64_t *part, const uint16_t *probes)
{
	Bits carry = add_four(digits, part, probes);

	return add(&digits[2], carry, add_four(digits, part, probes + 4));
}

LSH_INLINE TARGET void
set_digits(Bits *digits, int number)
{
#pragma GCC unroll 4
	for (int digit = 0; digit < DIGITS; digit++)
		digits[digit] = (Bits){0} - (uint64_t) (number >> digit & 1);
}

/*
 * The lanes of one vector whose count reaches `needed`. Counts start so that this takes a whole
 * number of carries. A step gives one carry at most, and a lane fails when too many gave none.
 */
LSH_INLINE TARGET Bits
reaching(const uint64_t *part, const uint16_t *probes, int count, int needed)
{
	int steps = (count + LSH_PROBE_STEP - 1) / LSH_PROBE_STEP;
	int carries = (needed + LSH_PROBE_STEP - 1) / LSH_PROBE_STEP;
	Bits alive = ~(Bits){0};
	Bits digits[DIGITS];
	Bits spare[DIGITS]; /* the steps that may yet give no carry */

	set_digits(digits, carries * LSH_PROBE_STEP - needed);
	set_digits(spare, steps - carries);
	for (; steps > 0 && !IS_ZERO(alive); steps--, probes += LSH_PROBE_STEP)
	{
		Bits carry = add_eight(digits, part, probes);
		Bits borrow = ~add(&digits[3], carry, add_eight(digits, part, probes + LSH_PROBE_STEP / 2));

#pragma GCC unroll 4
		for (int digit = 0; digit < DIGITS; digit++)
		{
			spare[digit] ^= borrow;
			borrow &= spare[digit];
		}
		alive &= ~borrow;
	}
	return alive;
}

ROUTINE TARGET int
SCAN_SLICES(const uint64_t *block, int first, int end, const uint16_t *probes, int count,
			int needed, uint16_t *hits)
{
	int found = 0;

	for (int at = first / 64 / VECTOR_WORDS * VECTOR_WORDS; at * 64 < end; at += VECTOR_WORDS)
	{
		Bits lanes = reaching(block + at, probes, count, needed);

		if (IS_ZERO(lanes))
			continue;
		for (int word = 0; word < VECTOR_WORDS; word++)
			for (uint64_t left = lanes[word]; left != 0; left &= left - 1)
			{
				int lane = (at + word) * 64 + __builtin_ctzll(left);

				if (lane >= first && lane < end)
					hits[found++] = (uint16_t) (lane - first);
			}
	}
	return found;
}
