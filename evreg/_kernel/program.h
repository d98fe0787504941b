/* Answers as functions of theta, and their limits: the twin of _inference/targets.py's Quantity.

   An answer's formula arrives as a program, which _kernel/tracing.py records. Each operation gives
   a jet in its own arguments, and one chain rule turns these into the answer's derivatives. */
#ifndef EVREG_PROGRAM_H
#define EVREG_PROGRAM_H

#include "kernel.h"

enum { MOST_ARGUMENTS = 1 + MOST_SHAPES, MOST_PREDICTORS = 48, MOST_LANES = 1 << 16 };

/* A node's value in one lane. */
typedef struct {
    double jet[ENTRIES(MOST_ARGUMENTS)];
    /* The slope of the answer in this value, and of this value in the unknown of a root. */
    double adjoint, tangent;
    /* The gradient in the predictors. */
    double grad[];
} Cell;

typedef struct Node Node;
typedef struct Program Program;

typedef enum { GIVEN, PLAIN, OF_FAMILY, SUM, LARGEST, UNKNOWN, ROOT } Role;

typedef struct {
    const char *name;
    Role role;
    /* A family's shapes come after these. */
    int arguments;
    void (*run)(Program *program, Node *node);
    Kind kind;
} Operation;

/* A value in each of some lanes, which are the places or points that a formula sums over. */
struct Node {
    const Operation *operation;
    int count, lanes;
    Node *arguments[MOST_ARGUMENTS];
    /* Whether it depends on theta. */
    bool moves;
    Family *family;
    /* Of a given node: its values, by series and lane. */
    View given;
    /* Of an unknown: the node that ends its equation. */
    Node *root;
    /* Cells are `step` bytes apart, which is 0 if one serves every lane. */
    char *cells;
    ptrdiff_t step;
};

INLINE Cell *cell(const Node *node, int lane) { return (Cell *)(node->cells + lane * node->step); }

/* Run a family on the first `rows` of the first arrays of `memory`, which hold z and the shapes. */
void call_family(const Family *family, Kind kind, int rows, double *memory);
enum { JET_ARRAY = MOST_ARGUMENTS, CALL_ARRAYS = JET_ARRAY + TAIL_ARRAYS + FAMILY_SCRATCH };

/* It ends with an operation without a name. */
extern const Operation operations[];

/* psi = v[0] + the last node, where v = matrix eta(theta), and the first nodes are the rest of
   v + offset. The fields from `tau` on are those of chart.Layout and scaling.CentredLayout. */
struct Program {
    int size, predictors, count;
    Node *nodes;
    View matrix, offset;
    int tau;
    View means, level;
    ptrdiff_t index, lanes;
    Watch *watch;
    double *scratch;
};

/* Make room for the cells, once the nodes are linked. */
bool program_prepare(Program *program);
void program_free(Program *program);
void program_select(Program *program, ptrdiff_t index);
/* psi at theta. Its derivatives are NaN where it is not finite. */
void answer(Program *program, const double *theta, Point *out);

/* Newton's method within a bracket for a function that rises, from x with first steps of at most
   `stride`. The last call of the function is next to the root. */
double find_root(double (*function)(void *, double x, double *slope), void *context, double x,
                 double stride);

/* ---- A sum of log-likelihoods, each in its own stretch of theta ---- */

enum { MOST_MODELS = 2 };

typedef struct {
    int count, size;
    Series *series[MOST_MODELS];
    View constant;
    /* If not NULL, the coordinates are those of along_end.AlongEnd, with this origin. */
    View origin;
    /* If not NULL, the function is barrier._Confined with this quantity, and these of its fields. */
    Program *confined;
    View centre, unit, cutoff, weight;
} Surface;

void surface_select(Surface *surface, ptrdiff_t index);
/* The function at point->theta; `surface` is a Surface. */
void surface_at(void *surface, Point *point);

/* ---- Likelihood-ratio limits, for _inference/direct.py and lagrange.py ---- */

/* The maximum, a root of its covariance, and the floor z^2 / 2 below it. The sign of z says which
   limit is wanted. `xi` is the place of a constant xi that has a corner at -1, or -1. */
typedef struct {
    double z, floor, theta[MOST], root[MOST * MOST];
    /* The bounds, and the coordinates whose steps are limited. */
    Climb limits;
    int xi;
} Region;

/* The answer's standard error, with its estimate and the change in theta that raises it by that. */
double linearize(Program *program, const Region *region, double *estimate, double *tangent);

/* The fields of direct.Effort. */
typedef struct {
    double rounds, maxiter, halvings, loose, miss, near, spring, leap, stride, highest_xi,
        first_stage, stage, last_gap;
} Effort;

/* The limit, NaN if it is in doubt; the answer's standard error; and the last multiplier. */
typedef struct {
    double psi, unit, pull;
} Found;

/* `theta` takes the point where the limit lies. If `found` has a multiplier from a like question,
   the search starts from that and from `theta`. */
void limit(Surface *surface, Program *program, const Region *region, const Effort *effort,
           double *theta, Found *found);

/* The fields of lagrange.Steps. */
typedef struct {
    double passes, miss, size, decrement, depth, retreat, tiny, stiffness;
} Steps;

/* The limit, NaN if the steps do not settle; and 1 if it is only the edge of a range. */
typedef struct {
    double psi, edge;
} Bound;

/* `theta` has a start, or NaN, and takes the point where the limit lies. */
void lagrange(Surface *surface, Program *program, const Region *region, const Steps *steps,
              double *theta, Bound *bound);

#endif
