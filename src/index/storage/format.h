/* The index as it lies on disk. README.md beside this file explains it. */
#ifndef LSH_INDEX_STORAGE_FORMAT_H
#define LSH_INDEX_STORAGE_FORMAT_H

#include "port/pg_crc32c.h"
#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "family/family.h"

#define LSH_INDEX_MAGIC 0x4C534849

/* The format that a build writes. An index keeps its format, and every earlier one is writable. */
#define LSH_INDEX_VERSION 2

/* Follows the standard header of every page, and says whose page it is. */
typedef struct LshStamp
{
	uint64 extent; /* LshExtent.id, or 0 on the metapage */
	BlockNumber block;
	pg_crc32c crc; /* of the page's data, which ends at pd_lower */
} LshStamp;

/* Data starts on a cache line. */
#define LSH_PAGE_DATA_OFFSET 64
#define LSH_PAGE_BYTES (BLCKSZ - LSH_PAGE_DATA_OFFSET)
#define LSH_PAGE_WORDS (LSH_PAGE_BYTES / sizeof(uint32))

typedef enum LshExtentState
{
	LSH_EXTENT_OPEN = 1,        /* the pending list that takes inserts */
	LSH_EXTENT_CLOSED,          /* a pending list that waits to become a segment */
	LSH_EXTENT_SEGMENT,         /* merged only under the flush lock */
	LSH_EXTENT_CLAIMED,         /* a segment, changed or merged only under the vacuum lock */
	LSH_EXTENT_WRITING,         /* a reservation, written under the flush lock */
	LSH_EXTENT_WRITING_CLAIMED, /* a reservation, written under the vacuum lock */
	LSH_EXTENT_MODEL            /* from format 2: what the build learnt from the values */
} LshExtentState;

/* A range of blocks. Any block that is in none is free. */
typedef struct LshExtent
{
	uint64 id; /* never used twice */
	BlockNumber start;
	uint32 pages;
	uint32 state;      /* LshExtentState */
	uint32 used_pages; /* of a pending list */
	uint32 rows;       /* of a segment, with its dead ones */
	uint32 dead;       /* rows marked dead; a vacuum that failed may have marked more */
} LshExtent;

/* The options as they were at the build. Zero stands for the default. */
typedef struct LshOptions
{
	int64 seed;
	int32 k;
	int32 l;
	int32 hashes;
	int32 bits;
} LshOptions;

#define LSH_META_BLOCK 0
#define LSH_META_FIXED_BYTES 128
#define LSH_MAX_EXTENTS ((int) ((LSH_PAGE_BYTES - LSH_META_FIXED_BYTES) / sizeof(LshExtent)))

/* The metapage's data, which ends with the last extent. */
typedef struct LshMeta
{
	uint32 magic;
	uint32 version;
	LshOptions options;
	LshScheme scheme; /* all zero until a value has given the index its shape */
	char unicode_version[16];
	uint64 next_id;
	uint32 count;
	pg_crc32c model_crc;                /* of the model's bytes; 0 if there is no model */
	LshExtent extents[LSH_MAX_EXTENTS]; /* in block order */
} LshMeta;

StaticAssertDecl(offsetof(LshMeta, extents) == LSH_META_FIXED_BYTES, "the metapage's layout moved");

/* A segment orders its rows by class. Those from LSH_CLASS_SIZED on are ranges of sizes. */
#define LSH_CLASS_NULL 0
#define LSH_CLASS_UNCODED 1 /* of another shape than the index, and deleted before it was built */
#define LSH_CLASS_EMPTY 2
#define LSH_CLASS_SIZED 3
#define LSH_CLASSES 483

/*
 * From format 2, in an index of sets: a row that holds a piece of the token bitmap of a very long
 * set, and has that set's heap pointer. No set is large enough to have this class as its size.
 */
#define LSH_CLASS_PIECE (LSH_CLASSES - 1)

/* The tail of a piece. Its head is its part of the bitmap. */
typedef struct LshPieceTail
{
	uint16 class;  /* of the set's own row */
	uint16 number; /* of the piece, from 0 */
} LshPieceTail;

/* Ranges of classes whose rows have one layout. An index need not use them all. */
typedef enum LshTier
{
	LSH_TIER_BARE,  /* no code and no keys */
	LSH_TIER_TINY,  /* from format 2: the shortest sets, with a narrower tail */
	LSH_TIER_SHORT, /* short sets: the code is two bitmaps of their tokens */
	LSH_TIER_LONG,  /* the family's code */
	LSH_TIER_PIECE, /* from format 2: LSH_CLASS_PIECE */
	LSH_TIERS
} LshTier;

#define LSH_SHORT_TOKENS 48
#define LSH_SHORT_HEAD_BYTES 16
#define LSH_SHORT_TAIL_BYTES 32

#define LSH_TINY_TOKENS 25
#define LSH_TINY_TAIL_BYTES 16

#define LSH_KEY_BITS 28

/* A row in a pending list: its key for each table of its tier, its code, and its token bitmap. */
typedef struct LshRow
{
	ItemPointerData tid;
	uint16 class;
	uint32 keys[FLEXIBLE_ARRAY_MEMBER];
} LshRow;

#define LSH_PENDING_PAGES 16

/* A model is a string of bytes, page after page. */
#define LSH_MAX_MODEL_PAGES 8192

/* The rows of one class in a segment. */
typedef struct LshRun
{
	uint32 class;
	uint32 first; /* ordinal; the run ends where the next begins */
} LshRun;

/* The rows that share one key of one table. */
typedef struct LshBucket
{
	uint32 table;
	uint32 key;
	uint32 rows;
} LshBucket;

/* The data of a segment's last page, which ends with a run of class LSH_CLASSES. */
typedef struct LshSegmentHeader
{
	LshBucket largest;
	uint32 run_count;
	LshRun runs[LSH_CLASSES + 1];
} LshSegmentHeader;

/* Where the writing of a column or a table stands. All zero is its start. */
typedef struct LshWriterPlace
{
	uint32 written;    /* records or entries */
	uint32 slot;       /* the first word of the table's directory that is not written */
	uint32 slot_start; /* what that word is to hold */
	LshBucket bucket;  /* of the last entry, with its rows so far */
} LshWriterPlace;

typedef struct LshCheckpointInput
{
	uint64 id;   /* of a segment */
	uint32 dead; /* as the directory counted when the merge started */

	/* In a table, the fields of an LshTableScan that has passed only entries that are written. */
	uint32 position;
	uint32 slot;
	uint32 slot_end;
} LshCheckpointInput;

#define LSH_CHECKPOINT_MAGIC 0x4C53484D
#define LSH_CHECKPOINT_VERSION 2

/*
 * How far an unfinished merge has come. It is the data of its reservation's last page, and ends
 * with the last input. A library that cannot read it frees the reservation, and loses no row.
 */
typedef struct LshCheckpoint
{
	uint32 magic;
	uint32 version;
	uint32 count;      /* of inputs */
	uint32 drops_dead; /* nonzero if the new segment leaves out the dead rows */
	uint32 part;       /* the column or table that is being written: see write/merge.h */
	uint32 passed;     /* of a column: the rows of the inputs that are dealt with, dead or alive */
	uint64 next_entry; /* of a table: the least that is not written, as the merge compares them */
	LshWriterPlace writer;
	LshBucket largest;
	uint32 reserved;
	LshCheckpointInput inputs[LSH_MAX_EXTENTS];
} LshCheckpoint;

StaticAssertDecl(sizeof(LshCheckpoint) <= LSH_PAGE_BYTES, "a checkpoint does not fit a page");

/* A table has one directory word for every 2^LSH_BUCKET_SHIFT entries that its ordinals allow. */
#define LSH_BUCKET_SHIFT 4
#define LSH_MAX_SEGMENT_ROWS (UINT32_C(1) << 24)

#endif
