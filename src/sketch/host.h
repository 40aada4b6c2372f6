/*
 * What the plain C code in sketch/ and bayes/ needs from the program around it.
 * The extension defines these in src/util/host.c; unit tests and fuzzers link their own.
 *
 * Any of them may leave by longjmp, so callers hold nothing but lsh_alloc() memory across a call.
 */
#ifndef LSH_SKETCH_HOST_H
#define LSH_SKETCH_HOST_H

#include <stddef.h>

/* Memory of the current call, aligned to 8 bytes, of any size. Never NULL. */
extern void *lsh_alloc(size_t bytes);

/* The same, but it lasts until lsh_free(): for caches. */
extern void *lsh_alloc_lasting(size_t bytes);

extern void *lsh_realloc(void *memory, size_t bytes);
extern void lsh_free(void *memory);

/* Lets the user cancel. Long loops call it every few milliseconds of work. */
extern void lsh_poll(void);

#endif
