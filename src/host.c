/* Memory and cancellation for the code that includes no PostgreSQL header. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "sketch/host.h"

void *
lsh_alloc(size_t bytes)
{
	return MemoryContextAllocHuge(CurrentMemoryContext, bytes);
}

void *
lsh_alloc_lasting(size_t bytes)
{
	static MemoryContext caches = NULL;

	if (caches == NULL)
		caches = AllocSetContextCreate(TopMemoryContext, "lsh caches", ALLOCSET_DEFAULT_SIZES);
	return MemoryContextAllocHuge(caches, bytes);
}

void *
lsh_realloc(void *memory, size_t bytes)
{
	return repalloc_huge(memory, bytes);
}

void
lsh_free(void *memory)
{
	pfree(memory);
}

void
lsh_poll(void)
{
	CHECK_FOR_INTERRUPTS();
}
