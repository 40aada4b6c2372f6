/* The steps of a distributed join, in order. Each is run once in every part. See README.md. */
#ifndef LSH_DISTRIBUTED_STEPS_H
#define LSH_DISTRIBUTED_STEPS_H

#include "distributed/part.h"

extern void lsh_step_survey(LshPart *part);
extern void lsh_step_plan(LshPart *part);
extern void lsh_step_hash(LshPart *part);
extern void lsh_step_buckets(LshPart *part);
extern void lsh_step_stripes(LshPart *part);

/* Then, for pairs: */
extern void lsh_step_visit(LshPart *part);
extern void lsh_step_test(LshPart *part);

/* Or for clusters: */
extern void lsh_step_thin(LshPart *part);
extern void lsh_step_link(LshPart *part);
extern void lsh_step_gather(LshPart *part);
extern void lsh_step_alone(LshPart *part);

#endif
