/* Temporary files, which other processes of a parallel operation can open by path. */
#ifndef LSH_UTIL_SPILL_TEMP_FILE_H
#define LSH_UTIL_SPILL_TEMP_FILE_H

#include "storage/fd.h"
#include "storage/fileset.h"

/*
 * A worker's files must outlive it, so it creates them in the leader's file set, which is removed
 * when the leader is done with it. NULL returns to ordinary temporary files.
 */
extern void lsh_temp_files_use(FileSet *files);

extern File lsh_temp_file_create(void);

/* Closes and removes a file that this process created. */
extern void lsh_temp_file_delete(File file);

extern void lsh_temp_file_write(File file, uint64 offset, const void *data, Size bytes);
extern void lsh_temp_file_read(File file, uint64 offset, void *data, Size bytes);

/* A file's bytes as memory, for reading and writing. All who map it see the same bytes. */
typedef struct LshMapping
{
	char *memory;
	Size bytes;
	MemoryContextCallback release;
} LshMapping;

/* The file must have all these bytes. The mapping ends with the context, if not before. */
extern LshMapping *lsh_temp_file_map(File file, Size bytes, MemoryContext context);
extern void lsh_temp_file_unmap(LshMapping *mapping);

#endif
