/*
 * One function for each LshJoinGoal but LSH_GOAL_PAIRS. Each is collective, takes the matches and
 * then the crowds of a search, and writes to the task's output. See join/README.md.
 *
 * They leave out only tests that cannot change the result. So the result is the one that all the
 * plan's candidates would give, whatever the order of the work and the number of workers.
 */
#ifndef LSH_JOIN_GOAL_GOAL_H
#define LSH_JOIN_GOAL_GOAL_H

#include "join/engine/search.h"

/* Writes an LshRowMatch for each outer item that has a match. */
extern void lsh_answer_exists(LshSearch *search);

/* These two link the items of each cluster in the task's answers. */
extern void lsh_link_centers(LshSearch *search);
extern void lsh_link_connected(LshSearch *search);

/* After either, this writes an LshAssignment for each row. */
extern void lsh_assign_rows(const LshItems *items);

#endif
