/* BufFile would move a whole block for each small read, so this uses File. */
#include "postgres.h"

#include <sys/mman.h>

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/wait_event.h"

#include "util/spill/temp_file.h"

/* One system call moves no more, so that it can be counted in an int and cancelled soon. */
#define LARGEST_TRANSFER ((Size) 16 << 20)

static FileSet *worker_files;

void
lsh_temp_files_use(FileSet *files)
{
	worker_files = files;
}

File
lsh_temp_file_create(void)
{
	static uint32 created = 0;
	char name[48];

	if (worker_files == NULL)
	{
		PrepareTempTablespaces();
		return OpenTemporaryFile(false);
	}

	/* A later worker of the same leader may get the same process id, but not the same start. */
	snprintf(name, sizeof(name), "%d.%u.%u", MyProcPid, (uint32) MyStartTimestamp, created++);
	return FileSetCreate(worker_files, name);
}

void
lsh_temp_file_delete(File file)
{
	if (worker_files != NULL)
		PathNameDeleteTemporaryFile(FilePathName(file), true);
	FileClose(file);
}

void
lsh_temp_file_write(File file, uint64 offset, const void *data, Size bytes)
{
	for (Size done = 0; done < bytes;)
	{
		ssize_t written = FileWrite(file, (char *) data + done, Min(bytes - done, LARGEST_TRANSFER),
									(off_t) (offset + done), WAIT_EVENT_BUFFILE_WRITE);

		if (written <= 0)
			ereport(ERROR,
					(errcode_for_file_access(),
					 errmsg("could not write to temporary file \"%s\": %m", FilePathName(file))));
		done += written;
		CHECK_FOR_INTERRUPTS();
	}
}

void
lsh_temp_file_read(File file, uint64 offset, void *data, Size bytes)
{
	for (Size done = 0; done < bytes;)
	{
		ssize_t got = FileRead(file, (char *) data + done, Min(bytes - done, LARGEST_TRANSFER),
							   (off_t) (offset + done), WAIT_EVENT_BUFFILE_READ);

		if (got == 0)
			errno = EIO;
		if (got <= 0)
			ereport(ERROR,
					(errcode_for_file_access(),
					 errmsg("could not read temporary file \"%s\": %m", FilePathName(file))));
		done += got;
		CHECK_FOR_INTERRUPTS();
	}
}

static void
release_mapping(void *mapping)
{
	lsh_temp_file_unmap(mapping);
}

LshMapping *
lsh_temp_file_map(File file, Size bytes, MemoryContext context)
{
	LshMapping *mapping = MemoryContextAlloc(context, sizeof(LshMapping));
	char first;
	void *memory;

	/* The server closes descriptors that lie idle, and a read opens this one again. */
	lsh_temp_file_read(file, 0, &first, 1);
	memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, FileGetRawDesc(file), 0);
	if (memory == MAP_FAILED)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not map temporary file \"%s\": %m", FilePathName(file))));
	*mapping = (LshMapping){memory, bytes, {.func = release_mapping, .arg = mapping}};
	MemoryContextRegisterResetCallback(context, &mapping->release);
	return mapping;
}

void
lsh_temp_file_unmap(LshMapping *mapping)
{
	if (mapping->memory != NULL)
		(void) munmap(mapping->memory, mapping->bytes);
	mapping->memory = NULL;
}
