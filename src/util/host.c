/* Memory and cancellation for the code that includes no PostgreSQL header. */
#include "postgres.h"

#include <sys/mman.h>
#include <unistd.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "sketch/host.h"

#define HUGE_PAGES_FROM ((size_t) 4 << 20)

/*
 * Faulting memory in by small pages takes longer than filling it. The advice covers every page that
 * the block touches, since malloc cannot grow a mapping that advice has split. The advice is
 * ignored where transparent huge pages are off.
 */
static void *
prefer_huge_pages(void *memory, size_t bytes)
{
#ifdef MADV_HUGEPAGE
	if (bytes >= HUGE_PAGES_FROM)
	{
		size_t before = (uintptr_t) memory % sysconf(_SC_PAGESIZE);

		(void) madvise((char *) memory - before, before + bytes, MADV_HUGEPAGE);
	}
#endif
	return memory;
}

void *
lsh_alloc(size_t bytes)
{
	return prefer_huge_pages(MemoryContextAllocHuge(CurrentMemoryContext, bytes), bytes);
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
	return prefer_huge_pages(repalloc_huge(memory, bytes), bytes);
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
