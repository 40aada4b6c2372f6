/* The warning on values from different tokenizers. */
#include "postgres.h"

#include "access/xact.h"

#include "sketch/hash/mix.h"
#include "types/tokenizer.h"

#define MESSAGE "comparing values from different tokenizers"

/* The start of the last statement that was warned. */
static TimestampTz warned_statement;

/* Whether the warning that is being sent is this process's own, and not a worker's. */
static bool own_warning;

static emit_log_hook_type next_log_hook;

static LshTokenSource
source_of(LshTokenizer tokenizer)
{
	return (LshTokenSource) (tokenizer >> 4 & 0xF);
}

static int
size_of(LshTokenizer tokenizer)
{
	return (tokenizer >> 8) + 1;
}

void *
lsh_record_tokenizer(void *value, LshTokenizer tokenizer)
{
	LshValue *header = value;

	if (lsh_value_size(header) > 0)
		header->flags = (header->flags & ~LSH_TOKENIZER_MASK) | tokenizer;
	return value;
}

/* A tokenizer of a newer library is as good as unknown. */
static bool
is_known(LshTokenizer tokenizer)
{
	return source_of(tokenizer) != LSH_TOKENS_UNKNOWN && source_of(tokenizer) < LSH_TOKENS_END;
}

static bool
makes_words(LshTokenizer tokenizer)
{
	return tokenizer == lsh_tokenizer(LSH_TOKENS_WORDS, 1) ||
		   source_of(tokenizer) == LSH_TOKENS_LEXEMES;
}

/* Whether an array of strings can hold its tokens. Those of several words are hashed otherwise. */
static bool
makes_strings(LshTokenizer tokenizer)
{
	return makes_words(tokenizer) || source_of(tokenizer) == LSH_TOKENS_CHARACTERS ||
		   source_of(tokenizer) == LSH_TOKENS_TRIGRAMS;
}

bool
lsh_tokenizers_agree(LshTokenizer a, LshTokenizer b)
{
	return a == b || !is_known(a) || !is_known(b) || (makes_words(a) && makes_words(b)) ||
		   (source_of(a) == LSH_TOKENS_STRINGS && makes_strings(b)) ||
		   (source_of(b) == LSH_TOKENS_STRINGS && makes_strings(a));
}

static const char *
describe(LshTokenizer tokenizer)
{
	static const char *const names[LSH_TOKENS_END] = {
		[LSH_TOKENS_TRIGRAMS] = "trigrams(text)",
		[LSH_TOKENS_LEXEMES] = "the lexemes of a tsvector",
		[LSH_TOKENS_STRINGS] = "an array of strings",
		[LSH_TOKENS_INTEGERS] = "an array of integers or a bit string",
		[LSH_TOKENS_UUIDS] = "an array of uuid",
		[LSH_TOKENS_BYTEAS] = "an array of bytea"};
	LshTokenSource source = source_of(tokenizer);

	if (names[source] != NULL)
		return names[source];
	return psprintf("shingles(text, %d, '%s')", size_of(tokenizer),
					source == LSH_TOKENS_WORDS ? "word" : "char");
}

/* True the first time that it is called in a statement. */
static bool
claim_warning(void)
{
	bool first = warned_statement != GetCurrentStatementStartTimestamp();

	warned_statement = GetCurrentStatementStartTimestamp();
	return first;
}

/* The two are named in a fixed order, since a plan may have swapped the sides. */
void
lsh_check_tokenizers(LshTokenizer a, LshTokenizer b)
{
	if (lsh_tokenizers_agree(a, b) || !claim_warning())
		return;
	own_warning = true;
	ereport(
		WARNING,
		(errmsg_internal(MESSAGE),
		 errdetail("One comes from %s, and the other from %s.", describe(Min(a, b)),
				   describe(Max(a, b))),
		 errhint(
			 "Their similarity means nothing. Make both with the same tokenizer and arguments.")));
	own_warning = false;
}

/* An array of strings agrees with tokenizers that disagree, so any of those stands for it. */
void
lsh_check_next_tokenizer(LshTokenizer *seen, LshTokenizer next)
{
	if (next == *seen || !is_known(next))
		return;
	lsh_check_tokenizers(*seen, next);
	if (!is_known(*seen) || source_of(*seen) == LSH_TOKENS_STRINGS)
		*seen = next;
}

LshFingerprint
lsh_value_fingerprint(const LshValue *value)
{
	LshFingerprint hash = lsh_fingerprint(value + 1, VARSIZE(value) - sizeof(LshValue));

	hash.high ^= lsh_mix64((uint64) (value->flags & ~LSH_TOKENIZER_MASK) << 8 | value->kind);
	return hash;
}

/* Each parallel worker warns once, and the leader sends their messages on. */
static void
drop_repeated_warning(ErrorData *report)
{
	if (report->elevel == WARNING && !own_warning && report->message != NULL &&
		strcmp(report->message, MESSAGE) == 0 && !claim_warning())
		report->output_to_client = report->output_to_server = false;
	else if (next_log_hook != NULL)
		next_log_hook(report);
}

void
lsh_tokenizer_init(void)
{
	next_log_hook = emit_log_hook;
	emit_log_hook = drop_repeated_warning;
}
