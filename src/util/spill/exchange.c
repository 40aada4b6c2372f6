/*
 * A member writes each partition's records in blocks, each of which points to the one before it.
 * Its file ends with the last block of every partition.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "util/spill/exchange.h"

#define BLOCK_BYTES_MAX 32768
#define NO_BLOCK PG_UINT64_MAX

typedef struct Block
{
	uint64 previous; /* its offset in this member's file */
	uint64 bytes;    /* of the records that follow */
} Block;

static inline Block *
filling_block(const LshExchange *exchange, int partition)
{
	return (Block *) (exchange->filling + partition * exchange->block_bytes);
}

LshExchange *
lsh_exchange_create(LshTeam *team, int partitions, Size width, Size memory, int64 *spilled)
{
	LshExchange *exchange = palloc0(sizeof(LshExchange));

	exchange->partitions = team->size > 1 ? partitions : 1;
	exchange->team = team;
	exchange->width = width;
	exchange->sorter = lsh_sorter_create(width, memory, spilled);
	if (team->size == 1)
		return exchange;

	exchange->blocks = lsh_store_create_for(team, lsh_io_bytes(memory) * 4, spilled);
	exchange->block_bytes =
		sizeof(Block) + width * Max(Min(memory / 2 / partitions, BLOCK_BYTES_MAX) / width, 1);
	exchange->filling =
		palloc_extended(partitions * exchange->block_bytes, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	for (int partition = 0; partition < partitions; partition++)
		filling_block(exchange, partition)->previous = NO_BLOCK;
	return exchange;
}

static void
write_block(LshExchange *exchange, Block *block)
{
	uint64 offset = exchange->blocks->bytes;

	memcpy(lsh_store_append(exchange->blocks, exchange->block_bytes), block, exchange->block_bytes);
	*block = (Block){.previous = offset};
}

void *
lsh_exchange_add(LshExchange *exchange, int partition, uint64 key)
{
	Block *block;
	uint64 *record;

	if (exchange->blocks == NULL)
		return lsh_sorter_add(exchange->sorter, key);
	block = filling_block(exchange, partition);
	if (sizeof(Block) + block->bytes == exchange->block_bytes)
		write_block(exchange, block);
	record = (uint64 *) ((char *) (block + 1) + block->bytes);
	block->bytes += exchange->width;
	*record = key;
	return record;
}

void
lsh_exchange_seal(LshExchange *exchange)
{
	if (exchange->blocks == NULL)
	{
		lsh_team_wait(exchange->team);
		return;
	}
	for (int partition = 0; partition < exchange->partitions; partition++)
		write_block(exchange, filling_block(exchange, partition));
	pfree(exchange->filling);
	lsh_store_share(exchange->blocks, exchange->team);
}

static void
take_blocks(LshExchange *exchange, LshStoreReader *reader, const LshStorePart *part, int partition)
{
	Size width = exchange->width;
	uint64 offset =
		part->end - part->start - (exchange->partitions - partition) * exchange->block_bytes;

	while (offset != NO_BLOCK)
	{
		const Block *block = lsh_store_read(reader, part->start + offset, exchange->block_bytes);
		const char *records = (const char *) (block + 1);

		CHECK_FOR_INTERRUPTS();
		for (const char *record = records; record < records + block->bytes; record += width)
			memcpy(lsh_sorter_add(exchange->sorter, 0), record, width);
		offset = block->previous;
	}
}

LshSorter *
lsh_exchange_take(LshExchange *exchange, int partition)
{
	LshStoreReader reader;

	if (exchange->blocks == NULL)
		return exchange->sorter;
	reader = lsh_store_reader_open(exchange->blocks, 0);
	lsh_sorter_reset(exchange->sorter);
	for (int i = 0; i < exchange->blocks->part_count; i++)
		take_blocks(exchange, &reader, &exchange->blocks->parts[i], partition);
	lsh_store_reader_close(&reader);
	return exchange->sorter;
}

LshSorter *
lsh_exchange_claim(LshExchange *exchange)
{
	uint64 partition = lsh_team_claim(exchange->team);

	return partition < (uint64) exchange->partitions ? lsh_exchange_take(exchange, (int) partition)
													 : NULL;
}

void
lsh_exchange_free(LshExchange *exchange)
{
	lsh_sorter_free(exchange->sorter);
	lsh_team_wait(exchange->team);
	if (exchange->blocks != NULL)
		lsh_store_free(exchange->blocks);
	pfree(exchange);
}
