/* Strings are hashed in UTF-8, so that tokens do not depend on the server's encoding. */
#ifndef LSH_UTIL_ENCODING_H
#define LSH_UTIL_ENCODING_H

/*
 * A string of the server's encoding in UTF-8, with no terminator: `string` itself if it needs no
 * change, or else a copy to pfree(). Updates `length`.
 */
extern const char *lsh_to_utf8(const char *string, Size *length);

/* The way back. A character that the server's encoding lacks is written as in "<U+03BC>". */
extern text *lsh_text_from_utf8(const char *utf8, int length);

#endif
