/* The lsh.* settings. */
#ifndef LSH_SETTINGS_H
#define LSH_SETTINGS_H

/* lsh.probe: how an index finds candidates. */
typedef enum LshProbeMode
{
	LSH_PROBE_AUTO,   /* in the cheaper way that keeps the recall */
	LSH_PROBE_TABLES, /* in exactly the hash tables that were built */
	LSH_PROBE_SCAN    /* by reading every head */
} LshProbeMode;

extern double lsh_threshold;
extern double lsh_recall;
extern double lsh_epsilon;
extern double lsh_delta;
extern double lsh_gamma;
extern int lsh_probe_mode;
extern bool lsh_nearest_cursors;

/* Set by whoever copies a real-valued setting into a plan. The next change drops cached plans. */
extern bool lsh_settings_in_plans;

extern void lsh_settings_init(void);

#endif
