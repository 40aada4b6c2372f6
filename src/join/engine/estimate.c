/*
 * Signatures are compared as they are. Sets and vectors are hashed a piece at a time, only as far
 * as a pair needs, and the pieces are cached.
 *
 * The posterior is over the hashes' own similarity. For another measure, each pair's sizes turn the
 * threshold into one on that scale, which is rounded down to a grid so that pairs share tables.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/engine/estimate.h"
#include "prune/verify.h"
#include "sketch/hash/mix.h"

#define MAX_HASHES 2048
#define PIECE_HASHES 256
#define PIECES (MAX_HASHES / PIECE_HASHES)

/* Candidates were chosen for agreeing under seeds 0 and 1, so those would bias an estimate. */
#define FIRST_SEED 2

#define BYTES_PER_PIECE 600

#define GRID_PER_HALVING 16
#define GRID (12 * GRID_PER_HALVING)

/*
 * The most hashes that the prior is worth. Candidates are a mixture of strangers and matches, which
 * one Beta distribution fits badly: at full weight it would pull every estimate to their mean.
 */
#define PRIOR_WEIGHT_MAX 4.0

/*
 * A pair near the threshold is tested dozens of times, and each test may wrongly drop it with
 * chance epsilon. At 0.03, a fifth of the pairs at a cosine threshold would be lost. So each test
 * gets only this part of epsilon.
 */
#define EPSILON_A_LOOK 0.2

/* Verifiers grow as they are used. They start afresh beyond this, or their share of memory. */
#define VERIFIER_BYTES_MIN ((Size) 2 << 20)

typedef struct Piece
{
	uint64 name; /* the item's number * PIECES + the piece's */
	LshSignature *signature;
} Piece;

struct LshEstimator
{
	const LshTask *task;
	MemoryContext context;
	LshVerifyOptions options;

	MemoryContext verifier_context;
	LshVerifier *verifiers[GRID + 1];

	Piece *pieces; /* two ways a slot, so that the pieces of a pair never evict each other */
	uint64 slots;
};

LshEstimator *
lsh_estimator_create(const LshTask *task)
{
	LshEstimator *estimator = palloc0(sizeof(LshEstimator));

	estimator->task = task;
	estimator->context = CurrentMemoryContext;
	estimator->options = lsh_verify_settings();
	estimator->options.threshold = task->options.threshold;
	if (task->options.verify == LSH_VERIFY_BAYES)
		estimator->options.epsilon *= EPSILON_A_LOOK;
	estimator->verifier_context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh verifiers", ALLOCSET_DEFAULT_SIZES);
	return estimator;
}

static LshVerifier *
create_verifier(LshEstimator *estimator, int step, const LshShape *shape)
{
	LshVerifyOptions options = estimator->options;
	Size allowed = Max(lsh_quota(estimator->task, LSH_QUOTA_WINDOW), VERIFIER_BYTES_MIN);
	MemoryContext caller = MemoryContextSwitchTo(estimator->verifier_context);

	if (MemoryContextMemAllocated(estimator->verifier_context, false) > allowed)
	{
		MemoryContextReset(estimator->verifier_context);
		memset(estimator->verifiers, 0, sizeof(estimator->verifiers));
	}

	/* An error of delta at the threshold is the same relative error on either scale. */
	if (!lsh_task_is_native(estimator->task))
	{
		double native = exp2(-(double) step / GRID_PER_HALVING);

		if (native < options.threshold)
			options.delta *= native / options.threshold;
		options.threshold = step < GRID ? native : 0;
	}
	estimator->verifiers[step] = lsh_verifier_create(
		shape, &options, estimator->task->family->sign != NULL ? MAX_HASHES : shape->hashes);
	MemoryContextSwitchTo(caller);
	return estimator->verifiers[step];
}

static LshVerifier *
find_verifier(LshEstimator *estimator, double native, const LshShape *shape)
{
	int step = 0;

	if (!lsh_task_is_native(estimator->task) && native < 1)
		step = native > 0 ? (int) Min(ceil(-log2(native) * GRID_PER_HALVING), GRID) : GRID;
	if (estimator->verifiers[step] != NULL)
		return estimator->verifiers[step];
	return create_verifier(estimator, step, shape);
}

double
lsh_estimator_floor(LshEstimator *estimator)
{
	return lsh_verifier_floor(find_verifier(estimator, 0, &estimator->task->scheme.shape));
}

void
lsh_estimator_fit(LshEstimator *estimator, const LshItems *items, const LshCandidates *candidates)
{
	LshVerifyOptions *options = &estimator->options;
	LshItemReader low = lsh_item_reader_open(items);
	LshItemReader high = lsh_item_reader_open(items);
	double similarities[LSH_CANDIDATE_SAMPLE];
	int count = 0;
	double scale;

	for (int i = 0; i < LSH_CANDIDATE_SAMPLE; i++)
	{
		LshCandidate pair = candidates->sample[i];

		CHECK_FOR_INTERRUPTS();
		if (pair.low != pair.high)
			similarities[count++] =
				lsh_value_similarity(lsh_read_value(&low, lsh_read_item(&low, pair.low)),
									 lsh_read_value(&high, lsh_read_item(&high, pair.high)),
									 estimator->task->native_measure, LSH_NO_FLOOR);
	}
	lsh_item_reader_close(&low);
	lsh_item_reader_close(&high);

	lsh_fit_prior(estimator->task->native_measure, similarities, count, &options->alpha,
				  &options->beta);
	scale = Min(PRIOR_WEIGHT_MAX / (options->alpha + options->beta), 1);

	/* Under 1, either makes the density infinite at an end, where the mode then sticks. */
	options->alpha = Max(options->alpha * scale, 1);
	options->beta = Max(options->beta * scale, 1);
}

/* The slot's first way holds the piece used last. */
static const LshSignature *
find_piece(LshEstimator *estimator, LshOperand operand, int piece)
{
	uint64 name = (uint64) operand.number * PIECES + piece;
	Piece *ways;
	Piece other;

	if (estimator->pieces == NULL)
	{
		Size fitting = lsh_quota(estimator->task, LSH_QUOTA_ENTRIES) / 2 / BYTES_PER_PIECE;

		estimator->slots = Max(Min(fitting, (uint64) estimator->task->report.values * PIECES), 1);
		estimator->pieces =
			MemoryContextAllocExtended(estimator->context, 2 * estimator->slots * sizeof(Piece),
									   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	}
	ways = &estimator->pieces[2 * (lsh_mix64(name) % estimator->slots)];
	if (ways[0].signature != NULL && ways[0].name == name)
		return ways[0].signature;

	other = ways[1];
	if (other.signature == NULL || other.name != name)
	{
		MemoryContext caller = MemoryContextSwitchTo(estimator->context);

		if (other.signature != NULL)
			pfree(other.signature);
		other = (Piece){
			name, estimator->task->family->sign(operand.value, PIECE_HASHES, FIRST_SEED + piece)};
		MemoryContextSwitchTo(caller);
	}
	ways[1] = ways[0];
	ways[0] = other;
	return other.signature;
}

static bool
compare_lazily(LshEstimator *estimator, LshOperand a, LshOperand b, double native, double *estimate)
{
	LshVerdict verdict = LSH_VERDICT_UNDECIDED;
	LshVerifier *verifier = NULL;
	int matches = 0;
	int hashes = 0;

	for (int piece = 0; piece < PIECES && verdict == LSH_VERDICT_UNDECIDED; piece++)
	{
		const LshSignature *x = find_piece(estimator, a, piece);
		const LshSignature *y = find_piece(estimator, b, piece);

		if (verifier == NULL)
			verifier = find_verifier(estimator, native, &x->shape);
		for (int at = 0; at < PIECE_HASHES && verdict == LSH_VERDICT_UNDECIDED;
			 at += LSH_VERIFY_STEP)
		{
			matches += lsh_signature_matches(x, y, at, at + LSH_VERIFY_STEP);
			hashes += LSH_VERIFY_STEP;
			verdict = lsh_verifier_look(verifier, matches, hashes);
		}
	}
	if (verdict == LSH_VERDICT_PRUNED)
		return false;
	*estimate = lsh_verifier_estimate(verifier, matches, hashes);
	return true;
}

bool
lsh_estimator_keeps(LshEstimator *estimator, LshOperand a, LshOperand b, double *estimate)
{
	const LshTask *task = estimator->task;
	LshSizes sizes = {a.item->size, b.item->size};
	double native;
	bool kept;

	*estimate = 0;
	if (sizes.a == 0 || sizes.b == 0)
		return task->options.threshold <= 0;
	native = lsh_task_native(task, sizes);
	if (native > 1)
		return false;

	if (estimator->task->family->sign != NULL)
		kept = compare_lazily(estimator, a, b, native, estimate);
	else
		kept = lsh_verifier_keeps(find_verifier(estimator, native, &task->scheme.shape),
								  (const LshSignature *) a.value, (const LshSignature *) b.value,
								  estimate);
	if (kept && !lsh_task_is_native(estimator->task))
		*estimate = estimator->task->family->from_native(task->options.measure, *estimate, sizes.a,
														 sizes.b);
	return kept;
}
