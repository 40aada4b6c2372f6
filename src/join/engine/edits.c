/*
 * An edit keeps some tokens of the base. Then it adds a token of the set's own, or drops one of the
 * base's. A set looks for its base under its least token and its greatest, which are MinHashes. It
 * becomes a base if it has none, and an earlier set had one of those tokens.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/engine/edits.h"
#include "sketch/hash/mix.h"

/* The lowest bit of an edit. Above it is the number of tokens kept. */
#define ADDS 1

/* A shorter set would save too little. A longer one would take too much of the room for bases. */
#define TOKENS_MIN 16
#define TOKENS_MAX 4096

/* A set has no more edits than it keeps tokens, and so many more. */
#define SPARE_EDITS 8
#define EDITS_MAX (TOKENS_MAX + SPARE_EDITS)

#define SLOTS_MAX 4096
#define NO_BASE PG_UINT32_MAX

typedef struct Slot
{
	uint64 token;
	uint32 base; /* its offset in the store */
} Slot;

struct LshEditor
{
	LshStore *bases;
	Size room; /* for them */
	Slot *slots;
	Size slot_mask;
	LshEdited *edited;
	uint16 *edits; /* of that, until its tokens are counted */
};

LshEditor *
lsh_editor_create(LshStore *bases, Size memory)
{
	LshEditor *editor = MemoryContextAlloc(bases->context, sizeof(LshEditor));
	Size slots = pg_prevpower2_64(Min(memory / 4 / sizeof(Slot), SLOTS_MAX));

	*editor =
		(LshEditor){.bases = bases,
					.room = Min(Min(memory - slots * sizeof(Slot), bases->memory), NO_BASE),
					.slots = MemoryContextAlloc(bases->context, slots * sizeof(Slot)),
					.slot_mask = slots - 1,
					.edited = MemoryContextAlloc(
						bases->context, sizeof(LshEdited) + (TOKENS_MAX + 1) * sizeof(uint64) +
											EDITS_MAX * sizeof(uint16)),
					.edits = MemoryContextAlloc(bases->context, EDITS_MAX * sizeof(uint16))};
	memset(editor->slots, 0xFF, slots * sizeof(Slot));
	return editor;
}

void
lsh_editor_free(LshEditor *editor)
{
	pfree(editor->slots);
	pfree(editor->edited);
	pfree(editor->edits);
	pfree(editor);
}

/* NULL as soon as the edits are too many for the tokens kept so far. */
static const LshEdited *
write_edits(LshEditor *editor, const LshSet *set, const LshSet *base, uint32 offset)
{
	LshEdited *edited = editor->edited;
	const uint64 *own = set->tokens;
	const uint64 *own_end = own + lsh_set_count(set);
	const uint64 *old = base->tokens;
	const uint64 *old_end = old + lsh_set_count(base);
	int tokens = 0;
	int edits = 0;
	Size allowed = SPARE_EDITS;

	for (;;)
	{
		Size most = Min(own_end - own, old_end - old);
		Size kept = 0;
		bool adds;

		while (kept < most && own[kept] == old[kept])
			kept++;
		own += kept;
		old += kept;
		if (own == own_end && old == old_end)
			break;
		allowed += kept;
		if (allowed-- == 0)
			return NULL;
		adds = old == old_end || (own < own_end && *own < *old);
		editor->edits[edits++] = kept << 1 | (adds ? ADDS : 0);
		if (adds)
			edited->tokens[tokens++] = *own++;
		else
			old++;
	}
	*edited = (LshEdited){set->header, offset, tokens, edits};
	edited->tokens[tokens + edits * sizeof(uint16) / sizeof(uint64)] = 0;
	memcpy(edited->tokens + tokens, editor->edits, edits * sizeof(uint16));
	return edited;
}

const LshEdited *
lsh_edit(LshEditor *editor, const LshSet *set)
{
	LshStore *bases = editor->bases;
	uint32 count = lsh_set_count(set);
	Size bytes = VARSIZE(set) + LSH_EDIT_SLACK;
	uint32 offset = NO_BASE;
	uint64 tokens[2];
	Slot *slots[2];

	if (count < TOKENS_MIN || count > TOKENS_MAX)
		return NULL;
	for (int end = 0; end < 2; end++)
	{
		Slot *slot;

		tokens[end] = set->tokens[end == 0 ? 0 : count - 1];
		slot = slots[end] = &editor->slots[lsh_mix64(tokens[end]) & editor->slot_mask];
		if (slot->token == tokens[end] && slot->base != NO_BASE)
		{
			const LshEdited *edited =
				write_edits(editor, set, (const LshSet *) (bases->tail + slot->base), slot->base);

			if (edited != NULL)
				return edited;
		}
	}
	for (int end = 0; end < 2; end++)
		if (offset == NO_BASE && slots[end]->token == tokens[end] && slots[end]->base == NO_BASE &&
			bases->bytes + bytes <= editor->room)
		{
			offset = bases->bytes;
			memcpy(memset(lsh_store_append(bases, bytes), 0, bytes), set, VARSIZE(set));
		}
	for (int end = 0; end < 2; end++)
		if (slots[end]->base == NO_BASE)
			*slots[end] = (Slot){tokens[end], offset};
	return NULL;
}

/* Runs are short, and a copy of a fixed length is much faster than one of theirs. */
static inline void
copy_run(uint64 *to, const uint64 *from, Size count)
{
	Size done = 0;

	do
		memcpy(to + done, from + done, LSH_EDIT_SLACK);
	while ((done += LSH_EDIT_SLACK / sizeof(uint64)) < count);
}

void
lsh_apply_edits(const LshEdited *edited, const LshSet *base, LshSet *set)
{
	const uint16 *edits = (const uint16 *) (edited->tokens + edited->token_count);
	const uint64 *own = edited->tokens;
	const uint64 *old = base->tokens;
	uint64 *to = set->tokens;

	set->header = edited->header;
	for (int i = 0; i < edited->edit_count; i++)
	{
		Size kept = edits[i] >> 1;
		Size adds = edits[i] & ADDS;

		copy_run(to, old, kept);
		to[kept] = *own;
		to += kept + adds;
		own += adds;
		old += kept + !adds;
	}
	copy_run(to, old, base->tokens + lsh_set_count(base) - old);
}
