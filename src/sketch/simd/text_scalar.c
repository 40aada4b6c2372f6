/* The text routines for any processor, in the vectors that its compiler always has. */
#include "sketch/simd/bytes.h"

#define TARGET
#define byte_bits lsh_byte_bits

typedef LshBytes Bytes;

#include "sketch/simd/text_template.h"

const LshTextRoutines lsh_text_scalar = TEXT_ROUTINES;

#ifdef LSH_HAVE_NEON
const LshTextRoutines lsh_text_neon = TEXT_ROUTINES;
#endif
