/* Two estimates of how many links are true, in bins of similarity. */
#include "postgres.h"

#include <math.h>

#include "join/nearest/link_cut.h"

#define BINS 200

/* A link says nothing for itself if its rival has at least this share of its similarity. */
#define CLOSE_RIVAL 0.6

/*
 * No cut is chosen at which a smaller share of the links is expected to be true. It is low because
 * both estimates are cautious.
 */
#define LEAST_PRECISION 0.25

/* The steps from a close rival to a clear one. */
#define CLARITY_STEPS 10

/* What a range of similarities shows of chance. */
typedef struct Evidence
{
	double rivals;
	double expected; /* the rivals that there would be if chance had made all the links */
} Evidence;

typedef struct Bin
{
	Evidence evidence;
	double links;
	double by_clarity[CLARITY_STEPS + 1]; /* the links, from the doubtful to the clear */
} Bin;

struct LshLinkCut
{
	int64 unlinked;
	int64 waiting;
	int64 rivals; /* since the last link */
	Bin bins[BINS];
};

LshLinkCut *
lsh_cut_create(int64 rows)
{
	LshLinkCut *cut = palloc0(sizeof(LshLinkCut));

	cut->unlinked = rows;
	return cut;
}

static Bin *
bin_of(LshLinkCut *cut, double similarity)
{
	return &cut->bins[Min((int) (similarity * BINS), BINS - 1)];
}

void
lsh_cut_note_link(LshLinkCut *cut, double similarity)
{
	Bin *bin = bin_of(cut, similarity);

	/* Each waiting row meets chance matches at the same rate as each unlinked one. */
	bin->evidence.expected += (double) (cut->waiting + 1) / (double) cut->unlinked;
	bin->evidence.rivals += (double) cut->rivals;
	bin->links++;
	cut->rivals = 0;
	cut->unlinked--;
	cut->waiting++;
}

static void
note_clarity(LshLinkCut *cut, double link, double rival)
{
	/* Near 1, it is the distances from 1 that tell the two apart. Equal texts are always clear. */
	double closeness = link == 1 ? 0 : Min(rival / link, (1 - link) / (1 - rival));
	double clarity = (CLOSE_RIVAL - closeness) / (CLOSE_RIVAL - LSH_CLEAR_RIVAL);

	bin_of(cut, link)->by_clarity[(int) rint(Max(0, Min(clarity, 1)) * CLARITY_STEPS)]++;
}

void
lsh_cut_note_rival(LshLinkCut *cut, double link, double rival)
{
	cut->rivals++;
	note_clarity(cut, link, rival);
	cut->waiting--;
}

void
lsh_cut_note_no_rival(LshLinkCut *cut, double link)
{
	note_clarity(cut, link, 0);
}

void
lsh_cut_note_lost(LshLinkCut *cut, double link, double last)
{
	if (link == 0)
		cut->unlinked--;
	else
	{
		note_clarity(cut, link, last);
		cut->waiting--;
	}
}

/* The share of links that chance does not explain, less so many standard errors. */
static double
true_share(Evidence evidence, double errors)
{
	return 1 - (evidence.rivals + errors * sqrt(evidence.rivals + 1)) / evidence.expected;
}

/*
 * Writes each bin's share of true links, less one standard error. Neighbouring bins are pooled
 * until the share falls as similarity does (isotonic regression).
 */
static void
estimate_true_shares(const LshLinkCut *cut, double shares[BINS])
{
	Evidence pools[BINS];
	int lowest_bins[BINS];
	int count = 0;
	double share = 0;

	for (int bin = BINS - 1; bin >= 0; bin--)
	{
		Evidence pool = cut->bins[bin].evidence;

		if (cut->bins[bin].links == 0)
			continue;
		for (; count > 0 && true_share(pools[count - 1], 0) <= true_share(pool, 0); count--)
		{
			pool.rivals += pools[count - 1].rivals;
			pool.expected += pools[count - 1].expected;
		}
		lowest_bins[count] = bin;
		pools[count++] = pool;
	}
	for (int bin = 0; bin < BINS; bin++)
	{
		if (count > 0 && bin == lowest_bins[count - 1])
			share = fmax(share, true_share(pools[--count], 1));
		shares[bin] = share;
	}
}

double
lsh_cut_choose(const LshLinkCut *cut)
{
	const int lowest = (int) rint(LSH_LEAST_CUT * BINS);
	double shares[BINS];
	double true_links[BINS] = {0};
	double all_true = 0;
	double accepted = 0;
	double accepted_true = 0;
	double best_f1 = 0;
	double best_cut = 2;

	/* A link is true with the greater of two chances: its bin's share, and its own clarity. */
	estimate_true_shares(cut, shares);
	for (int bin = lowest; bin < BINS; bin++)
	{
		for (int step = 0; step <= CLARITY_STEPS; step++)
			true_links[bin] +=
				cut->bins[bin].by_clarity[step] * Max(shares[bin], (double) step / CLARITY_STEPS);
		all_true += true_links[bin];
	}

	for (int bin = BINS - 1; bin >= lowest; bin--)
	{
		accepted += cut->bins[bin].links;
		accepted_true += true_links[bin];
		if (accepted_true > LEAST_PRECISION * accepted &&
			2 * accepted_true / (accepted + all_true) > best_f1)
		{
			best_f1 = 2 * accepted_true / (accepted + all_true);
			best_cut = (double) bin / BINS;
		}
	}
	return best_cut;
}
