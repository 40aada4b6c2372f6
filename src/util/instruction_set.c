/* Tells users which instruction set lsh.simd has chosen. */
#include "postgres.h"

#include "fmgr.h"
#include "utils/builtins.h"

#include "sketch/simd/isa.h"

PG_FUNCTION_INFO_V1(lsh_instruction_set);

Datum
lsh_instruction_set(PG_FUNCTION_ARGS)
{
	PG_RETURN_TEXT_P(cstring_to_text(lsh_isa_name(lsh_isa)));
}
