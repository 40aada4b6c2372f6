/* Warning of a search for a value from another tokenizer than the indexed ones. */
#ifndef LSH_INDEX_SEARCH_TOKENIZER_CHECK_H
#define LSH_INDEX_SEARCH_TOKENIZER_CHECK_H

#include "index/search/fetch.h"

/* Call it for each value that a scan searches for, which may be NULL. */
extern void lsh_check_index_tokenizer(const LshFetcher *fetcher, const LshValue *query);

#endif
