/* The lsh.* settings. */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "utils/guc.h"

#include "settings.h"
#include "sketch/simd/isa.h"

#define SIMD_AUTO LSH_ISA_COUNT

double lsh_threshold = 0.5;
double lsh_recall = 0.99;
double lsh_epsilon = 0.03;
double lsh_delta = 0.05;
double lsh_gamma = 0.03;
int lsh_probe_mode = LSH_PROBE_AUTO;
bool lsh_nearest_cursors = false;
uint64 lsh_settings_changes = 0;

static int simd = SIMD_AUTO;

static const struct config_enum_entry probe_modes[] = {{"auto", LSH_PROBE_AUTO, false},
													   {"tables", LSH_PROBE_TABLES, false},
													   {"scan", LSH_PROBE_SCAN, false},
													   {NULL, 0, false}};

static const struct config_enum_entry simd_paths[] = {
	{"auto", SIMD_AUTO, false},    {"avx512", LSH_ISA_AVX512, false}, {"avx2", LSH_ISA_AVX2, false},
	{"neon", LSH_ISA_NEON, false}, {"scalar", LSH_ISA_SCALAR, false}, {NULL, 0, false}};

static bool
check_simd(int *value, void **extra, GucSource source)
{
	if (*value == SIMD_AUTO || lsh_isa_supported((LshIsa) *value))
		return true;
	GUC_check_errdetail("This processor does not have %s.", lsh_isa_name((LshIsa) *value));
	return false;
}

static void
assign_simd(int value, void *extra)
{
	lsh_isa = value == SIMD_AUTO ? lsh_isa_best() : (LshIsa) value;
}

static bool
check_positive(double *value, void **extra, GucSource source)
{
	if (*value > 0)
		return true;
	GUC_check_errdetail("It must be greater than 0.");
	return false;
}

static bool
check_proper_fraction(double *value, void **extra, GucSource source)
{
	if (*value > 0 && *value < 1)
		return true;
	GUC_check_errdetail("It must be greater than 0 and less than 1.");
	return false;
}

static void
count_change(double value, void *extra)
{
	lsh_settings_changes++;
}

static void
count_probe_change(int value, void *extra)
{
	lsh_settings_changes++;
}

/* SHOW and current_setting() give every digit, so that a value reaches another server unchanged. */
#define SHOW_FUNCTION(setting)                                                                     \
	static const char *show_##setting(void)                                                        \
	{                                                                                              \
		static char digits[DOUBLE_SHORTEST_DECIMAL_LEN];                                           \
                                                                                                   \
		double_to_shortest_decimal_buf(lsh_##setting, digits);                                     \
		return digits;                                                                             \
	}

SHOW_FUNCTION(threshold)
SHOW_FUNCTION(recall)
SHOW_FUNCTION(epsilon)
SHOW_FUNCTION(delta)
SHOW_FUNCTION(gamma)

/* Defines a setting that ranges from `lowest` to 1. Its default is the variable's value. */
static void
define_real(const char *name, const char *description, double *variable, double lowest,
			GucRealCheckHook check, GucShowHook show)
{
	DefineCustomRealVariable(name, description, NULL, variable, *variable, lowest, 1, PGC_USERSET,
							 GUC_EXPLAIN, check, count_change, show);
}

void
lsh_settings_init(void)
{
	define_real("lsh.threshold", "Similarity at which % and %~ match.", &lsh_threshold, -1, NULL,
				show_threshold);
	define_real("lsh.recall", "Least chance that a search or join returns each match.", &lsh_recall,
				0, check_positive, show_recall);
	define_real("lsh.epsilon", "Chance of reaching the threshold under which %~ drops a pair.",
				&lsh_epsilon, 0, check_proper_fraction, show_epsilon);
	define_real("lsh.delta", "Error that %~ allows in an estimate.", &lsh_delta, 0,
				check_proper_fraction, show_delta);
	define_real("lsh.gamma", "Chance that %~ allows of an error over lsh.delta.", &lsh_gamma, 0,
				check_proper_fraction, show_gamma);
	DefineCustomEnumVariable("lsh.probe", "How an lsh index finds candidates.",
							 "\"tables\" uses exactly the tables built, and promises no recall.",
							 &lsh_probe_mode, LSH_PROBE_AUTO, probe_modes, PGC_USERSET, GUC_EXPLAIN,
							 NULL, count_probe_change, NULL);
	DefineCustomEnumVariable("lsh.simd", "Instruction set for hashing and comparing.",
							 "Every choice gives the same results.", &simd, SIMD_AUTO, simd_paths,
							 PGC_USERSET, GUC_EXPLAIN, check_simd, assign_simd, NULL);
	DefineCustomBoolVariable(
		"lsh.nearest_cursors", "Lets a cursor without LIMIT take nearest neighbours from an index.",
		"postgres_fdw reads a shard through such a cursor.", &lsh_nearest_cursors, false,
		PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
}
