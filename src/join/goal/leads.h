/*
 * Under center linkage, a lead tells where an item will look for others to claim, if it is a
 * representative. Leads must be followed in the order of their items, by one process.
 *
 * So that little else is left to that process, they come in waves. For each, every member of the
 * team sorts one range of the order, and drops the leads that the earlier waves have made useless.
 */
#ifndef LSH_JOIN_GOAL_LEADS_H
#define LSH_JOIN_GOAL_LEADS_H

#include "join/engine/search.h"

#define LSH_NO_CROWD PG_UINT64_MAX

/* Added to a lead's crowd if that is of the search's second part. */
#define LSH_SECOND_PART (UINT64CONST(1) << 62)

typedef struct LshLead
{
	uint64 order; /* of the item, as a sort key */
	uint64 crowd; /* its number * LSH_CROWD_LISTS + the item's list, or LSH_NO_CROWD */
	uint32 item;
	union
	{
		uint32 later; /* without a crowd: a later item that matches */
		uint32 slot;  /* of its entry in the crowd, or the bits of its rest */
	};
} LshLead;

typedef struct LshLeads LshLeads;

/* Collective: takes the matches and the crowds of a search. */
extern LshLeads *lsh_leads_create(LshSearch *search);

/* Collective: prepares the next wave. After the last, it frees the leads and returns false. */
extern bool lsh_leads_next_wave(LshLeads *leads);

/* For the leader: the wave's next lead, valid until the next call, or NULL. */
extern const LshLead *lsh_leads_next(LshLeads *leads);

#endif
