/* The tokens by which lsh_link compares records. */
#ifndef LSH_SKETCH_TEXT_LINK_TOKENS_H
#define LSH_SKETCH_TEXT_LINK_TOKENS_H

#include "sketch/text/tokenize.h"

/* False if normalization makes more than LSH_MAX_TOKENS characters of the UTF-8 text. */
extern bool lsh_link_tokens(const char *text, size_t length, LshTokens *tokens);

#endif
