/* The text kernels for any processor, in the vectors that its compiler always has. */
#include "sketch/bytes.h"

#define TARGET
#define byte_bits lsh_byte_bits

typedef LshBytes Bytes;

#include "sketch/text_loops.h"

const LshTextKernels lsh_text_scalar = TEXT_KERNELS;

#ifdef LSH_HAVE_NEON
const LshTextKernels lsh_text_neon = TEXT_KERNELS;
#endif
