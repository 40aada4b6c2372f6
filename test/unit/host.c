/* sketch/host.h outside PostgreSQL. No memory context frees for the caller here. */
#include <stdlib.h>

#include "sketch/host.h"

void *
lsh_realloc(void *memory, size_t bytes)
{
	memory = realloc(memory, bytes > 0 ? bytes : 1);
	if (memory == NULL)
		abort();
	return memory;
}

void *
lsh_alloc(size_t bytes)
{
	return lsh_realloc(NULL, bytes);
}

void *
lsh_alloc_lasting(size_t bytes)
{
	return lsh_alloc(bytes);
}

void
lsh_free(void *memory)
{
	free(memory);
}

void
lsh_poll(void)
{
}
