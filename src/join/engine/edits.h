/*
 * Sets from one template have most tokens in common. Once a join's values go to disk, it keeps a
 * few of them in memory as bases, and stores a set that is much like a base as the edits that make
 * it.
 */
#ifndef LSH_JOIN_ENGINE_EDITS_H
#define LSH_JOIN_ENGINE_EDITS_H

#include "types/set.h"
#include "util/spill/store.h"

/* Its own tokens follow, and then its edits. */
typedef struct LshEdited
{
	LshValue header; /* of the set */
	uint32 base;     /* its offset among the bases of the process that added the row */
	uint16 token_count;
	uint16 edit_count;
	uint64 tokens[FLEXIBLE_ARRAY_MEMBER];
} LshEdited;

#define LSH_EDIT_SLACK 64

typedef struct LshEditor LshEditor;

/* It appends bases to the store, and uses about `memory` bytes, theirs included. */
extern LshEditor *lsh_editor_create(LshStore *bases, Size memory);
extern void lsh_editor_free(LshEditor *editor);

/* NULL if the set is to be stored as it is. Valid until the next call. */
extern const LshEdited *lsh_edit(LshEditor *editor, const LshSet *set);

/* Writes the set. `set` has room for it, and for LSH_EDIT_SLACK bytes more. */
extern void lsh_apply_edits(const LshEdited *edited, const LshSet *base, LshSet *set);

/* A multiple of 8. */
static inline Size
lsh_edited_bytes(const LshEdited *edited)
{
	return TYPEALIGN(8, offsetof(LshEdited, tokens) + edited->token_count * sizeof(uint64) +
							edited->edit_count * sizeof(uint16));
}

#endif
