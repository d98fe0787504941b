/* An answer's value, gradient and Hessian from its program.

   Values and gradients are carried forward. A sweep back then gives the answer's slope in each
   value, and the Hessian is the sum of each operation's own curvature times that slope. */

#include "program.h"

#include <stdlib.h>

bool program_prepare(Program *program) {
    const size_t bytes = sizeof(Cell) + program->predictors * sizeof(double);
    const size_t doubles = CALL_ARRAYS * STRIDE;
    for (int n = 0; n < program->count; n++) program->lanes += program->nodes[n].lanes;
    if (!(program->scratch = malloc(doubles * sizeof(double) + program->lanes * bytes))) return false;
    char *next = memset(program->scratch + doubles, 0, program->lanes * bytes);
    for (int n = 0; n < program->count; n++) {
        Node *node = program->nodes + n;
        node->cells = next, node->step = node->lanes > 1 ? bytes : 0, next += node->lanes * bytes;
        if (n < program->predictors) cell(node, 0)->grad[n] = 1;
    }
    return true;
}

void program_free(Program *program) { free(program->scratch); }

/* For a sum, or the largest, each lane of the argument has a slope of its own. */
static int lane_of_largest(const Node *node) {
    int best = 0;
    for (int lane = 1; lane < node->lanes; lane++) {
        const double value = cell(node, lane)->jet[VALUE];
        if (value > cell(node, best)->jet[VALUE] || value != value) best = lane;
    }
    return best;
}

/* Run `body` for each cell `from` in which the cell `own` of a node has a `slope` other than 0.
   An infinite value has no slope. */
#define EACH_SLOPE(node, own, lane, body)                                                   \
    if (isfinite(own->jet[VALUE])) {                                                        \
        const Role role = node->operation->role;                                            \
        const bool over_lanes = role == SUM || role == LARGEST;                             \
        int a = role == LARGEST ? lane_of_largest(node->arguments[0]) : 0;                  \
        const int stop = role == SUM ? node->arguments[0]->lanes : over_lanes ? a + 1 : node->count; \
        for (; a < stop; a++) {                                                             \
            const Node *argument = node->arguments[over_lanes ? 0 : a];                     \
            const double slope = over_lanes ? 1 : own->jet[SLOPE(a)];                       \
            Cell *from = cell(argument, over_lanes ? a : lane);                             \
            if (argument->moves && slope != 0) body;                                        \
        }                                                                                   \
    }

static void run(Program *program, Node *node) {
    const Role role = node->operation->role;
    if (role == PLAIN || role == OF_FAMILY) node->operation->run(program, node);
    else if (role == SUM || role == LARGEST) {
        const Node *argument = node->arguments[0];
        double value = role == SUM ? 0 : cell(argument, lane_of_largest(argument))->jet[VALUE];
        for (int lane = 0; role == SUM && lane < argument->lanes; lane++)
            value += cell(argument, lane)->jet[VALUE];
        cell(node, 0)->jet[VALUE] = value;
    }
}

static void carry_gradient(const Node *node, int m) {
    for (int lane = 0; lane < node->lanes; lane++) {
        Cell *own = cell(node, lane);
        for (int j = 0; j < m; j++) own->grad[j] = 0;
        EACH_SLOPE(node, own, lane, for (int j = 0; j < m; j++) own->grad[j] += slope * from->grad[j])
    }
}

typedef struct {
    Program *program;
    Node *unknown;
} Equation;

/* The function whose root is sought, from the nodes between the unknown and its root. */
static double residual(void *context, double x, double *derivative) {
    const Equation *equation = context;
    Node *unknown = equation->unknown;
    cell(unknown, 0)->jet[VALUE] = x, cell(unknown, 0)->tangent = 1;
    for (Node *node = unknown + 1; node < unknown->root; node++) {
        if (node->moves) run(equation->program, node);
        for (int lane = 0; node->moves && lane < node->lanes; lane++) {
            Cell *own = cell(node, lane);
            own->tangent = 0;
            EACH_SLOPE(node, own, lane, if (from->tangent != 0) own->tangent += slope * from->tangent)
        }
    }
    const Cell *last = cell(unknown->root->arguments[0], 0);
    *derivative = last->tangent;
    return last->jet[VALUE];
}

/* Solve an equation, and give its nodes the gradients that they have while it stays solved. */
static void solve_equation(Program *program, Node *unknown) {
    const int m = program->predictors;
    const double guess = cell(unknown->arguments[0], 0)->jet[VALUE];
    const double step = fabs(cell(unknown->arguments[1], 0)->jet[VALUE]);
    Cell *x = cell(unknown, 0), *root = cell(unknown->root, 0);
    const Cell *last = cell(unknown->root->arguments[0], 0);
    /* The last root, as a share of the step from the guess, is a better guess. */
    const double share = isfinite(x->jet[SLOPE(0)]) ? x->jet[SLOPE(0)] : 0;
    root->jet[VALUE] = find_root(residual, &(Equation){program, unknown}, guess + share * step, step);
    x->jet[SLOPE(0)] = (root->jet[VALUE] - guess) / step, root->jet[SLOPE(0)] = -1 / last->tangent;
    for (int j = 0; j < m; j++) x->grad[j] = 0;
    for (Node *node = unknown + 1; node < unknown->root; node++)
        if (node->moves) carry_gradient(node, m);
    for (int j = 0; j < m; j++) root->grad[j] = root->jet[SLOPE(0)] * last->grad[j];
    for (Node *node = unknown; node < unknown->root; node++)
        for (int lane = 0; node->moves && lane < node->lanes; lane++) {
            Cell *own = cell(node, lane);
            for (int j = 0; j < m; j++) own->grad[j] += own->tangent * root->grad[j];
            own->tangent = 0;
        }
}

void program_select(Program *program, ptrdiff_t index) {
    program->index = index;
    for (Node *node = program->nodes + program->predictors; node < program->nodes + program->count; node++) {
        /* No root is remembered from another series. */
        for (int lane = 0; lane < node->lanes; lane++) {
            double *jet = cell(node, lane)->jet;
            jet[VALUE] = node->given.data ? item(node->given, index, 0, lane) : NAN, jet[SLOPE(0)] = NAN;
        }
        if (!node->moves) run(program, node);
    }
}

/* Add the curvatures of one cell, times its adjoint, to half of the Hessian. */
INLINE void add_curvature(const Node *node, const Cell *own, int lane, int m, double *hess) {
    for (int a = 0; a < node->count; a++)
        for (int b = 0; b <= a && node->arguments[a]->moves; b++) {
            const double weight = own->adjoint * own->jet[CURVE(a, b)] * (a == b ? 0.5 : 1);
            if (weight == 0 || !node->arguments[b]->moves) continue;
            const double *g = cell(node->arguments[a], lane)->grad;
            const double *h = cell(node->arguments[b], lane)->grad;
            for (int i = 0; i < m; i++)
                if (g[i] != 0)
                    for (int j = 0; j < m; j++) hess[i * m + j] += weight * g[i] * h[j];
        }
}

/* The formula's value at the predictors in the first nodes. Its Hessian is `half` plus the
   transpose of that. */
static const Cell *formula(Program *program, double *half) {
    const int m = program->predictors;
    Node *first = program->nodes + m, *end = program->nodes + program->count;
    for (Node *node = first; node < end; node++) {
        if (node->operation->role == UNKNOWN) solve_equation(program, node), node = node->root;
        else if (node->moves) run(program, node), carry_gradient(node, m);
    }
    for (int i = 0; i < m * m; i++) half[i] = 0;
    cell(end - 1, 0)->adjoint = 1;
    for (Node *node = end - 1; node >= first; node--) {
        const Role role = node->operation->role;
        for (int lane = 0; node->moves && lane < node->lanes; lane++) {
            Cell *own = cell(node, lane);
            if (own->adjoint == 0) continue;
            if (role == ROOT) cell(node->arguments[0], 0)->adjoint += own->adjoint * own->jet[SLOPE(0)];
            else if (role != UNKNOWN) EACH_SLOPE(node, own, lane, from->adjoint += slope * own->adjoint)
            if ((role == PLAIN || role == OF_FAMILY) && isfinite(own->jet[VALUE]))
                add_curvature(node, own, lane, m, half);
            own->adjoint = 0;
        }
    }
    return cell(end - 1, 0);
}

INLINE void answer_in(int n, Program *program, const double *theta, Point *out) {
    const int m = program->predictors, at = program->tau;
    const ptrdiff_t index = program->index;
    double eta[MOST], means[MOST], slopes[1 + MOST_PREDICTORS][MOST], half[MOST_PREDICTORS * MOST_PREDICTORS];
    double lift = 0, first = 0;
    for (int j = 0; j < n; j++) {
        means[j] = program->means.data ? item(program->means, 0, j, 0) : 0;
        eta[j] = theta[j], lift += means[j] * theta[j];
    }
    /* The location's coefficients come before tau. */
    const double by_tau = at < 0 ? 1 : 1 / theta[at], shrink = lift ? exp(-lift) : 1;
    for (int j = 0; j < at; j++)
        eta[j] = (theta[j] * by_tau + (program->level.data ? item(program->level, index, j, 0) : 0)) * shrink;
    if (at >= 0) eta[at] = log(by_tau) - lift;
    for (int r = 0; r <= m; r++) {
        double v = 0, located = 0, own = 0, *row = slopes[r];
        for (int j = 0; j < n; j++) row[j] = item(program->matrix, index, r, j), v += row[j] * eta[j];
        if (r) cell(program->nodes + r - 1, 0)->jet[VALUE] = v + item(program->offset, index, r, 0);
        else first = v;
        if (at < 0) continue;
        for (int j = 0; j < at; j++)
            located += row[j] * eta[j], row[j] *= shrink * by_tau, own += row[j] * theta[j];
        for (int j = at + 1; j < n; j++) row[j] -= (located + row[at]) * means[j];
        row[at] = -(own + row[at]) * by_tau;
    }
    const Cell *inner = program->count ? formula(program, half) : NULL;
    out->value = first + (inner ? inner->jet[VALUE] : 0);
    double *grad = out->grad, *hess = out->hess;
    const double start = isfinite(out->value) ? 0 : NAN;
    for (int i = 0; i < n; i++) {
        grad[i] = start + slopes[0][i];
        for (int j = 0; j < n; j++) hess[i * n + j] = start;
    }
    for (int r = 0; r < m; r++) {
        double mixed[MOST];
        for (int j = 0; j < n; j++) grad[j] += inner->grad[r] * slopes[r + 1][j], mixed[j] = 0;
        for (int s = 0; s < m; s++) {
            const double entry = half[r * m + s] + half[s * m + r];
            for (int j = 0; entry != 0 && j < n; j++) mixed[j] += entry * slopes[s + 1][j];
        }
        for (int i = 0; i < n; i++)
            for (int j = 0; slopes[r + 1][i] != 0 && j < n; j++) hess[i * n + j] += slopes[r + 1][i] * mixed[j];
    }
    may_go_on(program->watch, program->lanes);
    if (at < 0) return;
    /* The curvature of eta itself. `own` and `located` are those of the answer's tangent. */
    double own = 0, located = 0;
    for (int j = 0; j < at; j++) {
        own += grad[j] * theta[j], located += grad[j] * eta[j] / (shrink * by_tau);
        hess[j * n + at] = hess[at * n + j] -= grad[j] * by_tau;
        for (int k = at + 1; k < n; k++) hess[j * n + k] = hess[k * n + j] -= grad[j] * means[k];
    }
    hess[at * n + at] += (own * by_tau - grad[at]) * by_tau;
    for (int k = at + 1; program->means.data && k < n; k++) {
        hess[at * n + k] = hess[k * n + at] += own * by_tau * means[k];
        for (int j = at + 1; j < n; j++) hess[k * n + j] += located * means[k] * means[j];
    }
}

void answer(Program *program, const double *theta, Point *out) {
    UNROLLED(answer_in, program->size, program, theta, out);
}
