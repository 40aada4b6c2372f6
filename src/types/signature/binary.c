/* The binary form of lsh_signature: see docs/formats/signature.md. */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "sketch/packed.h"
#include "types/signature_check.h"

static void
refuse_if(const char *fault)
{
	if (fault != NULL)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				 errmsg("invalid binary value of type lsh_signature"), errdetail("%s", fault)));
}

/* The next big-endian number. pq_getmsgint() would call a short value a protocol violation. */
static uint64
take_number(StringInfo in, int bytes)
{
	uint64 number = 0;

	refuse_if(in->len - in->cursor < bytes ? "It ends within its header." : NULL);
	while (bytes-- > 0)
		number = number << BITS_PER_BYTE | pq_getmsgbyte(in);
	return number;
}

PG_FUNCTION_INFO_V1(lsh_signature_recv);
Datum
lsh_signature_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	LshShape shape;
	LshSignature *signature;
	uint64 norm;
	int bytes;

	refuse_if(take_number(in, 1) != LSH_SIGNATURE_VERSION ? "Its version is unknown." : NULL);
	shape.kind = take_number(in, sizeof(shape.kind));
	shape.method = take_number(in, sizeof(shape.method));
	shape.bits = take_number(in, sizeof(shape.bits));
	shape.input = take_number(in, sizeof(shape.input));
	shape.hashes = take_number(in, sizeof(shape.hashes));
	shape.dimensions = take_number(in, sizeof(shape.dimensions));
	shape.seed = (int64) take_number(in, sizeof(shape.seed));
	shape.parameter = take_number(in, sizeof(shape.parameter));
	refuse_if(lsh_shape_fault(&shape));

	norm = take_number(in, sizeof(norm));
	signature = lsh_signature_create(&shape, take_number(in, sizeof(uint32)), 0);
	memcpy(&signature->norm, &norm, sizeof(norm));
	bytes = (int) lsh_packed_bytes(shape.hashes, shape.bits);
	refuse_if(in->len - in->cursor < bytes ? "It has fewer hashes than it states." : NULL);
	memcpy(signature->hashes, pq_getmsgbytes(in, bytes), bytes);
	refuse_if(lsh_signature_fault(signature));
	PG_RETURN_POINTER(signature);
}

PG_FUNCTION_INFO_V1(lsh_signature_send);
Datum
lsh_signature_send(PG_FUNCTION_ARGS)
{
	const LshSignature *signature = (const LshSignature *) PG_GETARG_LSH_VALUE(0);
	const LshShape *shape = &signature->shape;
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, LSH_SIGNATURE_VERSION);
	pq_sendbyte(&out, shape->kind);
	pq_sendbyte(&out, shape->method);
	pq_sendbyte(&out, shape->bits);
	pq_sendbyte(&out, shape->input);
	pq_sendint16(&out, shape->hashes);
	pq_sendint16(&out, shape->dimensions);
	pq_sendint64(&out, shape->seed);
	pq_sendint64(&out, shape->parameter);
	pq_sendfloat8(&out, signature->norm);
	pq_sendint32(&out, signature->size);
	pq_sendbytes(&out, (const char *) signature->hashes,
				 (int) lsh_packed_bytes(shape->hashes, shape->bits));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
