/* A stored match is a header, and then for each side its copies, if it has any, and its first row.
 */
#include "postgres.h"

#include "join/goal/row_pairs.h"

typedef struct StoredMatch
{
	double similarity;
	uint32 bytes; /* of all of it */
	bool has_copies[2];
	bool same_item;
	bool is_reverse;
} StoredMatch;

LshStoreReader
lsh_copies_reader(const LshTask *task, const LshStore *copies)
{
	return lsh_store_reader_open(copies, lsh_io_bytes(lsh_quota(task, LSH_QUOTA_MEMBERS)));
}

void
lsh_row_match_write(LshStore *store, const LshRowMatch *match)
{
	StoredMatch header = {.similarity = match->similarity,
						  .bytes = sizeof(StoredMatch),
						  .same_item = match->same_item,
						  .is_reverse = match->is_reverse};
	char *to;

	for (int i = 0; i < 2; i++)
	{
		header.has_copies[i] = match->sides[i].copies.count > 0;
		header.bytes +=
			header.has_copies[i] * sizeof(LshCopies) + lsh_member_length(match->sides[i].first);
	}
	to = lsh_store_append(store, header.bytes);
	memcpy(to, &header, sizeof(header));
	to += sizeof(header);
	for (int i = 0; i < 2; i++)
	{
		const LshRowList *list = &match->sides[i];

		if (header.has_copies[i])
		{
			memcpy(to, &list->copies, sizeof(LshCopies));
			to += sizeof(LshCopies);
		}
		memcpy(to, list->first, lsh_member_length(list->first));
		to += lsh_member_length(list->first);
	}
}

LshRowMatch
lsh_row_match_read(LshStoreReader *reader, uint64 *offset)
{
	StoredMatch header =
		*(const StoredMatch *) lsh_store_read(reader, *offset, sizeof(StoredMatch));
	const char *from =
		(const char *) lsh_store_read(reader, *offset, header.bytes) + sizeof(header);
	LshRowMatch match = {.similarity = header.similarity,
						 .same_item = header.same_item,
						 .is_reverse = header.is_reverse};

	for (int i = 0; i < 2; i++)
	{
		if (header.has_copies[i])
		{
			match.sides[i].copies = *(const LshCopies *) from;
			from += sizeof(LshCopies);
		}
		match.sides[i].first = (const LshMember *) from;
		from += lsh_member_length(match.sides[i].first);
	}
	*offset += header.bytes;
	return match;
}

void
lsh_row_pairs_init(LshRowPairs *pairs, const LshTask *task, const LshStore *copies)
{
	*pairs = (LshRowPairs){.a = {&pairs->match.sides[0], lsh_copies_reader(task, copies)},
						   .b = {&pairs->match.sides[1], lsh_copies_reader(task, copies)}};
}

static inline void
rewind_cursor(LshRowCursor *cursor)
{
	cursor->row = 0;
	cursor->next_copy = cursor->list->copies.offset;
	cursor->member = cursor->list->first;
}

static inline bool
advance_cursor(LshRowCursor *cursor)
{
	const LshCopies *copies = &cursor->list->copies;

	if (++cursor->row > copies->count)
		return false;

	/* One read, which lasts while the rows are gone through again and again. */
	if (cursor->row == 1)
		lsh_store_read(&cursor->copies, copies->offset, Min(copies->bytes, cursor->copies.widest));
	cursor->member = lsh_read_copy(&cursor->copies, &cursor->next_copy);
	return true;
}

/* Puts b at the first row that pairs with a's: within an item, the one after it. */
static inline bool
restart_b(LshRowPairs *pairs)
{
	if (!pairs->match.same_item)
	{
		rewind_cursor(&pairs->b);
		return true;
	}
	pairs->b.row = pairs->a.row;
	pairs->b.next_copy = pairs->a.next_copy;
	return advance_cursor(&pairs->b);
}

static inline LshPair
current_pair(const LshRowPairs *pairs)
{
	if (pairs->match.same_item && pairs->match.is_reverse)
		return lsh_pair_of(pairs->b.member, pairs->a.member, pairs->match.similarity);
	return lsh_pair_of(pairs->a.member, pairs->b.member, pairs->match.similarity);
}

LshPair
lsh_row_pairs_first(LshRowPairs *pairs)
{
	rewind_cursor(&pairs->a);
	pairs->active = restart_b(pairs);
	Assert(pairs->active);
	return current_pair(pairs);
}

bool
lsh_row_pairs_next(LshRowPairs *pairs, LshPair *pair)
{
	pairs->active = pairs->active &&
					(advance_cursor(&pairs->b) || (advance_cursor(&pairs->a) && restart_b(pairs)));
	if (pairs->active)
		*pair = current_pair(pairs);
	return pairs->active;
}
