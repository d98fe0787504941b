/* What the compiled loops share. Only the files that include arguments.h know of Python. */
#ifndef EVREG_KERNEL_H
#define EVREG_KERNEL_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
/* Call an inline function whose first argument is a size. At the usual ones, its loops unroll. */
#define UNROLLED(function, n, ...) \
    ((n) == 3 ? function(3, __VA_ARGS__) : (n) == 4 ? function(4, __VA_ARGS__) : function(n, __VA_ARGS__))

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

/* An array (series, columns, rows) with strides in doubles, 0 along an axis that is shared. */
typedef struct {
    const double *data;
    ptrdiff_t series, column, row;
} View;

INLINE double item(View view, ptrdiff_t series, ptrdiff_t column, ptrdiff_t row) {
    return view.data[series * view.series + column * view.column + row * view.row];
}

/* Lets Python stop a loop. Once `stopped`, every likelihood is NaN at once. */
typedef struct Watch {
    void (*look)(struct Watch *);
    ptrdiff_t rows;
    bool stopped;
} Watch;

/* Count work in rows, and say whether to go on. */
INLINE bool may_go_on(Watch *watch, ptrdiff_t rows) {
    if ((watch->rows += rows) > 1 << 14) watch->rows = 0, watch->look(watch);
    return !watch->stopped;
}

/* ---- Families: the twin of _families ---- */

typedef enum { LOGPDF, LOGCDF, LOGSF, INTERVAL } Kind;

/* A jet is arrays, STRIDE apart: the value, and then for each variable its slope and its
   curvatures with itself and those before it. A family's variables are z and its shapes. */
#define VALUE 0
#define ENTRIES(variables) (((variables) + 1) * ((variables) + 2) / 2)
#define SLOPE(i) ENTRIES(i)
#define CURVE(i, j) (SLOPE(i) + 1 + (j))
enum { Z, SHAPE, SHAPE2, MOST_SHAPES = 2 };

/* Where a family is evaluated. The rows are padded to a multiple of WIDEST. */
typedef struct {
    const double *z, *shapes[MOST_SHAPES];
    int rows;
} Inputs;

/* A family is a list of stages, such as stretched, deformed, Gumbel. Each stage but the last calls
   the next, and hands it the scratch arrays after its own. */
typedef struct Stage {
    void (*jets)(const struct Stage *, Kind, const Inputs *, double *jet, double *work);
    int shapes;
    double rates[2];
} Stage;

enum { MOST_STAGES = 6, STAGE_SCRATCH = 12, FAMILY_SCRATCH = MOST_STAGES * STAGE_SCRATCH };

typedef struct {
    Stage stages[MOST_STAGES];
    /* If the support ends where 1 + end shape z = 0, that factor; else 0. */
    double end;
} Family;

/* A row of the table of stages. */
typedef struct {
    const char *name;
    void (*jets)(const Stage *, Kind, const Inputs *, double *jet, double *work);
    /* Its shapes, or -1 for as many as the next stage has. */
    int shapes;
    /* The fewest and the most shapes that the next stage may have; -1 if this one is the last. */
    int fewest, most;
} Entry;

/* Functions of shapes alone, from special.c. Each fills `out` as its definition says. */
void log_gamma(double x, double *out);
void prentice_constants(double q, double unused, double *out);
void beta_constants(double log_a, double log_b, double *out);

/* ---- The likelihood: the twin of _likelihood/terms.py ---- */

/* A linear predictor. Without a design, its coefficient multiplies 1. */
typedef struct {
    View design, offset;
    double constant;
} Part;

/* The blocks of theta, in order. With u, s and g from the first three, z = u exp(-s), where u has
   y divided by exp(g). The shapes follow. */
enum { LINEAR, SCALE, GROWTH, SHAPES, PARTS = SHAPES + MOST_SHAPES };

/* The upper end of an interval differs from the lower in its last column and its offset only. */
typedef struct {
    Kind kind;
    ptrdiff_t rows;
    Part parts[PARTS], upper;
    View weight, origin;
} Term;

/* The fields of compiled.Prior: a function of one coordinate x, with d = x - low, e = high - x,
   constant + slope x - precision x^2 / 2 + rise log d + fall log e - pole max(x, 0) / e. */
typedef struct {
    double low, high, constant, slope, precision, rise, fall, pole;
} Prior;

typedef struct {
    Family family;
    /* Block k of theta is from edges[k] to edges[k + 1]. */
    int size, edges[PARTS + 1];
    /* The variable of each block in a row's jet, or -1. The last variable is an interval's width. */
    int variables[PARTS], width;
    /* The place of tau, which is the last of the linear coefficients, and the prior's; or -1. */
    int tau, prior_at;
    Prior prior;
    View densities;
    Term *terms;
    ptrdiff_t count;
} Model;

/* A function's value and derivatives at theta. The Hessian is dense, with rows of its size. */
typedef struct {
    double value, theta[MOST], grad[MOST], hess[MOST * MOST];
} Point;

/* A block has a column for each parameter, and then these. Under a scaling, the columns of y and
   of the widths are computed in each pass from their plain values. */
enum { WIDTHS, ONES, WEIGHT, WIDTH_OFFSET, PLAIN_Y, PLAIN_WIDTHS, ORIGIN, OFFSETS };
enum { EXTRA_COLUMNS = OFFSETS + PARTS };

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

enum { MOST_PRODUCTS = (MOST + 2) * (MOST + 3) / 2 + MOST + 8 };
/* After a row's jet comes the part of its slope in g that is proportional to tau. */
enum { BY_TAU = ENTRIES(PARTS + 1), ROW_ARRAYS };
/* A pass works in a row's jet, arrays for predictors, an interval's four tails, and the family's. */
enum { PASS_ARRAYS = 16, TAIL_ARRAYS = ENTRIES(1 + MOST_SHAPES) };
enum { SCRATCH = ROW_ARRAYS + PASS_ARRAYS + 4 * TAIL_ARRAYS + FAMILY_SCRATCH };

/* One series of a model, with the memory in which its passes run. */
typedef struct {
    const Model *model;
    Watch *watch;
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

Series *series_new(const Model *model, Watch *watch);
void series_free(Series *series);
void series_select(Series *series, ptrdiff_t index);
/* The next block, or NULL after the last. A cursor starts as zeros. */
const Block *series_next(Series *series, Cursor *cursor);
/* The log-likelihood at point->theta; `series` is a Series. */
void likelihood(void *series, Point *point);
/* The same without the derivatives, which are left undefined. */
void likelihood_value(Series *series, Point *point);
/* Spread the sums of the products over a point's value, gradient and Hessian. */
void unfold(const Series *series, const double *sums, Point *point);

/* The vectorized loops, compiled once for each instruction set. */
typedef struct {
    const char *name;
    /* It ends with an entry without a name. */
    const Entry *table;
    void (*pass)(Series *series, const Block *block, const double *theta, double *sums);
    double (*value)(Series *series, const Block *block, const double *theta);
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

/* ---- The steps of a small fit. Each view is of one series. ---- */

typedef struct {
    double value, weight;
} Row;

/* The fields of problem._SPREAD. */
typedef struct {
    double levels[5], least, wild, noise;
} Spread;

/* The twins of basis.orthonormalize, problem._standardize, starts.plain, starts.by_lmoments and
   fit.conclude. A start has no `gamma` or no `tau` where that is null. */
bool whiten(View design, int size, int n, double steady, double least, double *columns,
            double *transform);
bool standardize(Row *rows, int n, View x, int size, bool constant, const Spread *rules, bool heavy,
                 double *level, double *unit);
bool plain_start(const Row *rows, int n, View bound, double side, double spread, double reach,
                 double *gamma, double *tau);
bool lmoment_start(Row *rows, int n, double tail, double lowest, double highest, double inside,
                   double *gamma, double *tau, double *shape);
bool conclude(const double *theta, View hess, int size, int tau, View shift, View matrix, int count,
              double *coefficients, double *root);

#endif
