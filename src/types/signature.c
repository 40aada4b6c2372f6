/* What every kind of lsh_signature shares. */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/float.h"

#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/signature.h"
#include "types/tokenizer.h"

static const char *const method_names[] = {"fast", "rotation", "classic"};

void
lsh_check_hash_count(int hashes)
{
	if (hashes < 1 || hashes > LSH_MAX_HASHES)
		ereport(
			ERROR,
			(errcode(hashes < 1 ? ERRCODE_INVALID_PARAMETER_VALUE : ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			 errmsg("number of hashes must be between 1 and %d, not %d", LSH_MAX_HASHES, hashes)));
}

void
lsh_check_hash_bits(int bits)
{
	if (!lsh_is_field_width(bits))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("bits must be 1, 2, 4, 8, 16 or 32, not %d", bits)));
}

const char *
lsh_method_name(int method)
{
	return method >= 0 && method < (int) lengthof(method_names) ? method_names[method] : NULL;
}

LshSignature *
lsh_signature_create(const LshShape *shape, uint32 size, double norm)
{
	Size bytes = offsetof(LshSignature, hashes) + lsh_packed_bytes(shape->hashes, shape->bits);
	LshSignature *signature = lsh_value_create(shape->kind, bytes);

	signature->shape = *shape;
	signature->size = size;
	signature->norm = norm;
	return signature;
}

LshSignature *
lsh_signature_of(const LshValue *input, const LshShape *shape, double norm)
{
	return lsh_record_tokenizer(lsh_signature_create(shape, lsh_value_size(input), norm),
								lsh_value_tokenizer(input));
}

int
lsh_signature_matches(const LshSignature *a, const LshSignature *b, int from, int to)
{
	int bits = a->shape.bits;
	Size first = (Size) from * bits / 8;
	Size end = (Size) to * bits / 8;
	int odd_bits = to * bits % 8;
	uint32 differ = lsh_mismatches(a->hashes + first, b->hashes + first, end - first, bits);

	if (odd_bits > 0)
	{
		uint8 last = (a->hashes[end] ^ b->hashes[end]) & ((1 << odd_bits) - 1);
		uint8 zero = 0;

		differ += lsh_mismatches(&last, &zero, 1, bits);
	}
	return to - from - (int) differ;
}

uint32
lsh_signature_size(const LshValue *value)
{
	return ((const LshSignature *) value)->size;
}

void
lsh_signature_shape(const LshValue *value, LshShape *shape)
{
	*shape = ((const LshSignature *) value)->shape;
}

static pg_attribute_printf(2, 3) void add_phrase(StringInfo text, const char *format, ...)
{
	char phrase[64];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(phrase, sizeof(phrase), format, arguments);
	va_end(arguments);
	appendStringInfo(text, "%s%s", text->len > 0 ? ", " : "", phrase);
}

/* The settings of `shape` that `other` does not share. */
static char *
describe_difference(const LshShape *shape, const LshShape *other)
{
	StringInfoData text;

	initStringInfo(&text);
	if (shape->hashes != other->hashes)
		add_phrase(&text, "%d %s", shape->hashes, shape->hashes == 1 ? "hash" : "hashes");
	if (shape->bits != other->bits)
		add_phrase(&text, "%d %s a hash", shape->bits, shape->bits == 1 ? "bit" : "bits");
	if (shape->seed != other->seed)
		add_phrase(&text, "seed %lld", (long long) shape->seed);
	if (shape->method != other->method)
		add_phrase(&text, "method '%s'", lsh_method_name(shape->method));
	if (shape->input != other->input)
		add_phrase(&text, "a %s as input", shape->input == LSH_KIND_SET ? "set" : "vector");
	else if (shape->dimensions != other->dimensions && shape->dimensions == 0)
		add_phrase(&text, "a sparse vector as input");
	else if (shape->dimensions != other->dimensions)
		add_phrase(&text, "%d %s", shape->dimensions,
				   shape->dimensions == 1 ? "dimension" : "dimensions");
	if (shape->parameter != other->parameter && shape->kind == LSH_KIND_KERNEL)
		add_phrase(&text, "model %016llx", (unsigned long long) shape->parameter);
	else if (shape->parameter != other->parameter && shape->parameter != 0)
		add_phrase(&text, "width %s", float8out_internal(lsh_shape_width(shape)));
	return text.data;
}

void
lsh_signature_refuse(const LshShape *left, const LshShape *right)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("cannot compare signatures made with different settings"),
					errdetail("The left has %s; the right has %s.",
							  describe_difference(left, right), describe_difference(right, left)),
					left->kind == LSH_KIND_KERNEL
						? errhint("Call kernelhash() with the same model on both sides.")
						: errhint("Call %s() with the same arguments on both sides.",
								  left->kind == LSH_KIND_SIMHASH ? "simhash" : "minhash")));
}
