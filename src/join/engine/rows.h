/* A join's rows as they are added, by one process or by several. */
#ifndef LSH_JOIN_ENGINE_ROWS_H
#define LSH_JOIN_ENGINE_ROWS_H

#include "join/engine/edits.h"
#include "join/engine/task.h"
#include "sketch/hash/mix.h"
#include "types/tokenizer.h"

/* A row as the caller knows it. Its payload follows, padded to 8 bytes. */
typedef struct LshMember
{
	uint64 bytes;
} LshMember;

/* A member of up to this many bytes can be kept with its header. */
#define LSH_SHORT_MEMBER_MAX 64

/* Rows with equal fingerprints are taken to be equal: 128 bits, where a token has 64. */
typedef struct LshRowHeader
{
	uint64 fingerprint[2];
	uint64 offset; /* of its record, which is its value, padded to 8 bytes, and then its member */
	uint64 group;
	uint32 value_bytes; /* padded; 0 if it has no value, and so no record */
	uint32 member_bytes;
	uint32 size;
	uint8 side;
	bool is_null;
	bool is_edited;  /* its value is stored as an LshEdited */
	bool has_member; /* if so, collapsing a copy reads no record */
	LshMember member[FLEXIBLE_ARRAY_MEMBER];
} LshRowHeader;

/* The rows that one process added. */
typedef struct LshRowsPart
{
	LshStoreFile records;
	LshStoreFile headers;
	LshStoreFile bases;
	uint64 header_bytes;
} LshRowsPart;

typedef struct LshRows
{
	LshTask *task;
	LshStore *records;
	LshStore *headers;
	LshStore *bases;
	LshEditor *editor;  /* NULL until there are sets to edit */
	Size header_bytes;  /* of each that this process adds; once sealed, of the widest */
	LshSpan span;       /* of the next row, if rows have any: it ends the header */
	LshRowsPart *parts; /* once sealed: one for each part of the stores */
} LshRows;

extern LshRows lsh_rows_create(LshTask *task);

/* `value` is NULL for a row that matches nothing, and `is_null` then tells why. */
extern void lsh_rows_add(LshRows *rows, LshSide side, const LshValue *value, bool is_null,
						 uint64 group, const void *payload, uint32 payload_bytes);

/* Ends the input, if only this process has added rows and will read them. */
extern void lsh_rows_seal(LshRows *rows);

/* Otherwise each that added rows exports them, and each that reads imports those of all. */
extern LshRowsPart lsh_rows_export(LshRows *rows);
extern void lsh_rows_import(LshRows *rows, const LshRowsPart *parts, int count);

/* Frees the stores of rows that were not collapsed, with lsh_store_free() or lsh_store_leave(). */
extern void lsh_rows_release(LshRows *rows, void (*release)(LshStore *store));

static inline LshFingerprint
lsh_row_fingerprint(const LshValue *value, uint64 group, LshSide side)
{
	LshFingerprint hash = lsh_value_fingerprint(value);

	hash.low ^= lsh_random64(group, side);
	return hash;
}

static inline Size
lsh_member_length(const LshMember *member)
{
	return sizeof(LshMember) + TYPEALIGN(8, member->bytes);
}

/* The payload of a row that is to be clustered. */
static inline int64
lsh_member_rank(const LshMember *member)
{
	return *(const int64 *) (member + 1);
}

#endif
