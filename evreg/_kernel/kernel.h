/* What the compiled loops share. Only arguments.c and module.c know of Python. */
#ifndef EVREG_KERNEL_H
#define EVREG_KERNEL_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

enum {
    /* Beyond this many parameters, NumPy's matrix products are as fast. */
    MOST = 32,
    /* Rows in a block: its columns and their derivatives fit the first cache together. */
    BLOCK = 128,
    /* The distance between a block's columns; at a power of two they would share cache sets. */
    STRIDE = BLOCK + 8,
    /* Blocks are padded to the lanes of the widest vector. */
    WIDEST = 4,
};

/* ---- The likelihood: the twin of _likelihood/terms.py ---- */

/* An array (series, columns, rows) with strides in doubles, 0 along an axis that is shared. */
typedef struct {
    const double *data;
    ptrdiff_t series, column, row;
} View;

INLINE double item(View view, ptrdiff_t series, ptrdiff_t column, ptrdiff_t row) {
    return view.data[series * view.series + column * view.column + row * view.row];
}

typedef enum { LOGPDF, LOGCDF, LOGSF, INTERVAL } Kind;
typedef enum { GUMBEL_MIN, EXPONENTIAL } Base;
typedef enum { NO_PENALTY, MARTINS_STEDINGER, COLES_DIXON } Penalty;

/* Z = outer (exp(xi L) - 1) / xi, or outer L if not deformed, where inner L follows the base. */
typedef struct {
    int base, inner, deformed, outer;
} Family;

/* A linear predictor. Without a design, its coefficient multiplies 1. */
typedef struct {
    View design, offset;
    double constant;
} Part;

/* The ends of an interval differ only in their last column and their offset. */
typedef struct {
    Kind kind;
    ptrdiff_t rows;
    Part ends[2], scale, xi;
    View weight;
} Term;

/* theta is `linear` coefficients of u, then `scales` of s, then those of xi; z = u exp(-s). */
typedef struct {
    Family family;
    int size, linear, scales, scaled, penalty;
    /* The place of tau, which is the last of the linear coefficients, or -1. */
    int tau;
    View densities;
    Term *terms;
    ptrdiff_t count;
} Model;

/* A function's value and derivatives at theta. The Hessian is dense, with rows of its size. */
typedef struct {
    double value, theta[MOST], grad[MOST], hess[MOST * MOST];
} Point;

/* The predictors on which a row depends; WIDTH is an interval's upper u less its lower. */
enum { U, XI, S, WIDTH, PREDICTORS };
/* The arrays of a jet: the value, the slopes, and the lower triangle of the curvatures. */
#define VALUE 0
#define SLOPE(i) (1 + (i))
#define CURVE(i, j) (1 + PREDICTORS + (i) * ((i) + 1) / 2 + (j))
enum { JET = CURVE(WIDTH, WIDTH) + 1 };

/* A block has a column for each parameter, and then these. */
enum { WIDTHS, U_OFFSET, WIDTH_OFFSET, S_OFFSET, XI_OFFSET, WEIGHT, ONES, EXTRA_COLUMNS };

/* Rows of one term and one series, contiguous, without those of weight 0. */
typedef struct {
    const Term *term;
    int rows;
    double *columns;
} Block;

/* A sum over rows of a jet's array times two columns, each given by its place in memory. */
typedef struct {
    int jet, left, right;
} Product;

enum { MOST_PRODUCTS = (MOST + 2) * (MOST + 3) / 2 + 8 };
/* Arrays that a pass works in: 16 for predictors, and five jets for an interval and its tails. */
enum { SCRATCH = 16 + 5 * JET };

/* One series of a model, with the memory in which its passes run. */
typedef struct {
    const Model *model;
    ptrdiff_t index;
    /* A short series is packed once into `kept` blocks; a long one streams through the first. */
    bool streams;
    int kept;
    Block *blocks;
    double *scratch;
    void *memory;
    /* How many products a row with one end needs, and how many an interval. */
    int plain, all;
    Product products[MOST_PRODUCTS];
} Series;

typedef struct {
    ptrdiff_t term, row;
    int block;
} Cursor;

Series *series_new(const Model *model);
void series_free(Series *series);
void series_select(Series *series, ptrdiff_t index);
/* The next block, or NULL after the last. A cursor starts as zeros. */
const Block *series_next(Series *series, Cursor *cursor);
/* The log-likelihood at point->theta; `series` is a Series. */
void likelihood(void *series, Point *point);
/* Spread the sums of the products over a point's value, gradient and Hessian. */
void unfold(const Series *series, const double *sums, Point *point);

/* The vectorized loops, compiled once for each instruction set. */
typedef struct {
    const char *name;
    void (*pass)(Series *series, const Block *block, const double *theta, double *sums);
    void (*aim)(Series *series, const Block *block, const double *from, const double *change,
                const double *to, double *sums);
} Loops;

extern const Loops baseline_loops, avx2_loops, *loops;

/* ---- Newton's method: the twin of _solvers/newton.py ---- */

typedef enum { MAXIMUM, FLAT, STALLED, ESCAPED, EXHAUSTED } Stop;

/* The fields of newton.Rules, which gives their values and reasons. */
typedef struct {
    double gain, size, loose_size, shrinking, least_damping, farthest, patience, longest, rounding,
        recovery, retreat, least_diagonal, least_curvature, overshoot;
} Rules;

typedef struct {
    void (*evaluate)(void *context, Point *point);
    void *context;
    int size, maxiter;
    double enough;
    /* Infinite where there is no limit. */
    double lower[MOST], upper[MOST], stride[MOST];
    const Rules *rules;
} Climb;

/* The last point evaluated, and the step from it that is still to take, with twice its gain. */
typedef struct {
    Point *at, points[2];
    double step[MOST], gain;
    int iterations;
} Ascent;

INLINE double clipped(const Climb *climb, int i, double x) {
    return x < climb->lower[i] ? climb->lower[i] : x > climb->upper[i] ? climb->upper[i] : x;
}

/* List the coordinates that do not press against a bound, and count them. */
INLINE int free_coordinates(const Climb *climb, const Point *at, int *free) {
    int count = 0;
    for (int i = 0; i < climb->size; i++) {
        const double x = at->theta[i], g = at->grad[i];
        free[count] = i;
        count += !(((x <= climb->lower[i]) & (g <= 0)) | ((x >= climb->upper[i]) & (g >= 0)));
    }
    return count;
}

/* Start a climb without limits. */
void climb_init(Climb *climb, void (*evaluate)(void *, Point *), void *context, int size,
                const Rules *rules);
/* Evaluate `theta` as the start of an ascent; false if it is outside the domain. */
bool begin(const Climb *climb, const double *theta, Ascent *ascent);
Stop ascend(const Climb *climb, Ascent *ascent);
/* Take the last step on the quadratic model. */
void finish(const Climb *climb, Ascent *ascent);

/* Solve -hess x = right on the `count` coordinates listed in `free`; the others of x are 0.
   The result says whether that part of -hess is positive definite. */
bool solve(int size, const double *hess, int count, const int *free, const double *right,
           double *x);
/* The same with every curvature turned downward, so that x is uphill. */
void solve_turned(int size, const double *hess, int count, const int *free, const double *right,
                  double *x, const Rules *rules);

/* ---- The profile in a constant xi, for _solvers/scan.py ---- */

/* The fields of scan.Pace. */
typedef struct {
    double maxiter, tight, loose, margin, near_zero;
} Pace;

/* Arrays over the points of the grid. */
typedef struct {
    double *theta, *value, *slope, *curve;
} Profile;

void march(Series *series, const double *start, const double *grid, int points, int first,
           const Rules *rules, const Pace *pace, Profile out);

/* ---- Likelihood-ratio limits, for _inference/direct.py ---- */

typedef enum { QUANTILE, PROBABILITY, RATIO } Asked;
/* The rows of a question: xi, and u and s at a place and then at its baseline. */
enum { ROW_XI, ROW_U, ROW_S = ROW_U + 2, ROWS = ROW_S + 2 };

typedef struct {
    const Model *model;
    int kind;
    /* The level of a quantile; for the others, the value w that the stand-in is about. */
    double level;
    /* The coefficients of theta, and then a constant. */
    double rows[ROWS][MOST + 1];
} Question;

/* A quantile; the level of a probability; or the log of a ratio, which is NaN for 0 / 0. */
double answer(const Question *question, const double *theta);
/* A quantile itself, or a smooth function that is positive where the answer is above w. Only the
   lower triangle of its Hessian is set. */
void stand_in(const Question *question, const double *theta, Point *out);

/* The maximum, a root of its covariance, and the floor z^2 / 2 below it. The sign of z says which
   limit is wanted. With `has_xi`, the last coordinate is a constant xi. */
typedef struct {
    double z, floor, theta[MOST], root[MOST * MOST], lower[MOST], upper[MOST];
    int has_xi;
} Region;

/* The fields of direct.Effort. */
typedef struct {
    double rounds, maxiter, halvings, loose, miss, near, spring, leap, stride, highest_xi,
        first_stage, stage, last_gap, first_level, last_level;
} Effort;

/* The limit of the answer, or NaN if it is in doubt; `theta` takes the point where it lies. */
double limit(Series *series, Question *question, const Region *region, const Rules *rules,
             const Effort *effort, double *theta);

#endif
