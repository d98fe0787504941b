/* The operations of a program. Each sets its cells' jets in its own arguments. */

#include "program.h"

/* A jet in the arguments x and y. */
typedef struct {
    double value, x, xx, y, xy, yy;
} Local;

/* An operation on each lane, from the fields of its jet; those left out are 0. */
#define OPERATION(name, setup, ...)                                      \
    static void op_##name(Program *program, Node *node) {                \
        const Node *first = node->arguments[0], *last = node->arguments[node->count - 1]; \
        for (int lane = 0; lane < node->lanes; lane++) {                 \
            const double x = cell(first, lane)->jet[VALUE], y = cell(last, lane)->jet[VALUE]; \
            (void)y;                                                     \
            setup;                                                       \
            const Local local = {__VA_ARGS__};                           \
            memcpy(cell(node, lane)->jet, &local, sizeof local);         \
        }                                                                \
    }

OPERATION(add, , x + y, .x = 1, .y = 1)
OPERATION(subtract, , x - y, .x = 1, .y = -1)
OPERATION(multiply, , x * y, .x = y, .y = x, .xy = 1)
OPERATION(divide, double r = 1 / y, x / y, .x = r, .y = -x * r * r, .xy = -r * r,
          .yy = 2 * x * r * r * r)
OPERATION(negative, , -x, .x = -1)
OPERATION(absolute, , fabs(x), .x = x < 0 ? -1 : 1)
OPERATION(maximum, bool left = x >= y || x != x, left ? x : y, .x = left, .y = !left)
OPERATION(less, , x < y)
OPERATION(less_equal, , x <= y)
OPERATION(equal, , x == y)
OPERATION(sqrt, double r = sqrt(x), r, .x = 0.5 / r, .xx = -0.25 / (r * x))
OPERATION(exp, double e = exp(x), e, .x = e, .xx = e)
OPERATION(expm1, double e = exp(x), fabs(x) < 0.7 ? expm1(x) : e - 1, .x = e, .xx = e)
OPERATION(log, double r = 1 / x, log(x), .x = r, .xx = -r * r)
OPERATION(log1p, double r = 1 / (1 + x), log1p(x), .x = r, .xx = -r * r)
OPERATION(gammaln, double f[3]; log_gamma(x, f), f[0], .x = f[1], .xx = f[2])

/* log(1 - exp(x)) and the log of the logistic cdf, each with its slope and curvature. */
INLINE Local log1mexp(double x) {
    const bool near = x > -0.693;
    const double part = near ? -expm1(x) : exp(x), odds = near ? (1 - part) / part : part / (1 - part);
    return (Local){near ? log(part) : log1p(-part), .x = -odds, .xx = -odds * (1 + odds)};
}

INLINE Local log_expit(double x) {
    const double e = exp(-fabs(x)), larger = 1 / (1 + e), smaller = e * larger;
    return (Local){(x < 0 ? x : 0) - log1p(e), .x = x < 0 ? larger : smaller, .xx = -larger * smaller};
}

OPERATION(log1mexp, Local f = log1mexp(x), f.value, f.x, f.xx)
OPERATION(log_expit, Local f = log_expit(x), f.value, f.x, f.xx)

/* (exp(y x) - 1) / y. The closed forms lose eps / (y x)^3, so a series serves near 0. */
INLINE Local deform(double x, double y) {
    const double a = y ? x * y : 0;
    if (fabs(a) < 0.02) {
        double term = 1, second = 0;
        for (int k = 0; k < 8; term *= a / ++k) second += term / (k + 3);
        const double e = exp(a), first = (e - a * second) / 2;
        return (Local){x * (e - a * first), e, y * e, x * x * first, x * e, x * x * x * second};
    }
    const double e = exp(a), by_y = 1 / y, value = (fabs(a) < 0.2 ? expm1(a) : e - 1) * by_y;
    const double along = e ? x * e : 0, first = (along - value) * by_y;
    return (Local){value, e, y * e, first, along, ((e ? x * along : 0) - 2 * first) * by_y};
}

OPERATION(deform, Local f = deform(x, y), f.value, f.x, f.xx, f.y, f.xy, f.yy)

static void op_where(Program *program, Node *node) {
    for (int lane = 0; lane < node->lanes; lane++) {
        double *jet = cell(node, lane)->jet;
        const int chosen = cell(node->arguments[0], lane)->jet[VALUE] ? 1 : 2;
        memset(jet, 0, ENTRIES(3) * sizeof *jet);
        jet[VALUE] = cell(node->arguments[chosen], lane)->jet[VALUE], jet[SLOPE(chosen)] = 1;
    }
}

/* ---- A family's functions ---- */

#define ARRAY(number) (program->scratch + (number) * STRIDE)

void call_family(const Family *family, Kind kind, int rows, double *memory) {
    const Inputs in = {memory, {memory + STRIDE, memory + 2 * STRIDE}, (rows + WIDEST - 1) / WIDEST * WIDEST};
    for (int a = 0; a <= family->stages->shapes; a++)
        for (int i = rows; i < in.rows; i++) memory[a * STRIDE + i] = memory[a * STRIDE + rows - 1];
    double *jet = memory + JET_ARRAY * STRIDE;
    family->stages->jets(family->stages, kind, &in, jet, jet + TAIL_ARRAYS * STRIDE);
}

static void op_family(Program *program, Node *node) {
    for (int start = 0; start < node->lanes; start += BLOCK) {
        const int rows = node->lanes - start < BLOCK ? node->lanes - start : BLOCK;
        for (int a = 0; a < node->count; a++)
            for (int i = 0; i < rows; i++) ARRAY(a)[i] = cell(node->arguments[a], start + i)->jet[VALUE];
        call_family(node->family, node->operation->kind, rows, program->scratch);
        for (int i = 0; i < rows; i++)
            for (int k = 0; k < ENTRIES(node->count); k++)
                cell(node, start + i)->jet[k] = ARRAY(JET_ARRAY + k)[i];
    }
}

double find_root(double (*function)(void *, double, double *), void *context, double x,
                 double stride) {
    double low = -INFINITY, high = INFINITY, before = INFINITY, slope;
    const double unit = stride;
    for (int pass = 0; pass < 600 && isfinite(x); pass++) {
        const double value = function(context, x, &slope);
        if (value == 0 || value != value) return value == 0 ? x : NAN;
        *(value > 0 ? &high : &low) = x;
        double step = -value / slope;
        const double rounding = 4e-16 * fabs(x);
        const bool sound = slope > 0 && slope < INFINITY;
        if (sound && fabs(step) <= 1e-9 * unit + rounding) return x + step;
        if (high - low <= 1e-15 * unit + 2 * rounding) return x;
        if (high - low < INFINITY) {
            if (!(sound && x + step > low && x + step < high && fabs(step) < before / 2))
                step = (low + high) / 2 - x;
        } else if (!(sound && fabs(step) < stride)) step = copysign(stride, -value), stride *= 4;
        x += step, before = fabs(step);
    }
    return isinf(x) ? x : NAN;
}

typedef struct {
    Program *program;
    const Node *node;
    double side, wanted;
} Tail;

/* On the scale of log(-log p), a tail is nearly straight whether it is steep or not. */
static double tail_miss(void *context, double z, double *slope) {
    const Tail *tail = context;
    Program *program = tail->program;
    ARRAY(0)[0] = z;
    call_family(tail->node->family, tail->side > 0 ? LOGSF : LOGCDF, 1, program->scratch);
    const double value = ARRAY(JET_ARRAY + VALUE)[0];
    *slope = tail->side * ARRAY(JET_ARRAY + SLOPE(Z))[0] / value;
    return tail->side * log(fabs(value / tail->wanted));
}

/* The quantile at the logit of a probability, from the rarer tail, by implicit differentiation. */
static void op_quantile(Program *program, Node *node) {
    for (int lane = 0; lane < node->lanes; lane++) {
        double *jet = cell(node, lane)->jet, given[MOST_ARGUMENTS] = {0};
        bool repeats = lane > 0;
        for (int a = 0; a < node->count; a++) {
            ARRAY(a)[0] = given[a] = cell(node->arguments[a], lane)->jet[VALUE];
            repeats = repeats && given[a] == cell(node->arguments[a], lane - 1)->jet[VALUE];
        }
        if (repeats) memcpy(jet, cell(node, lane - 1)->jet, ENTRIES(node->count) * sizeof *jet);
        else if (!isfinite(given[0])) jet[VALUE] = given[0];
        if (repeats || !isfinite(given[0])) continue;
        const double side = given[0] > 0 ? 1 : -1;
        const Local wanted = log_expit(-side * given[0]);
        Tail tail = {program, node, side, wanted.value};
        /* The root of the last evaluation is near. */
        const double start = fabs(jet[VALUE]) < 1e6 ? jet[VALUE] : side * sqrt(fabs(given[0]));
        jet[VALUE] = find_root(tail_miss, &tail, start, 1);
#define FOUND(entry) ARRAY(JET_ARRAY + entry)[0]
        const double by_slope = -1 / FOUND(SLOPE(Z));
        for (int a = 0; a < node->count; a++) {
            jet[SLOPE(a)] = (a ? FOUND(SLOPE(a)) : side * wanted.x) * by_slope;
            for (int b = 0; b <= a; b++) {
                double sum = FOUND(CURVE(Z, Z)) * jet[SLOPE(a)] * jet[SLOPE(b)];
                sum += a ? FOUND(CURVE(a, Z)) * jet[SLOPE(b)] : -wanted.xx;
                if (b) sum += FOUND(CURVE(b, Z)) * jet[SLOPE(a)] + FOUND(CURVE(a, b));
                jet[CURVE(a, b)] = sum * by_slope;
            }
        }
#undef FOUND
    }
}

#define PLAINLY(name, arguments) {#name, PLAIN, arguments, op_##name, 0}

const Operation operations[] = {
    {"given", GIVEN, 0, NULL, 0},
    PLAINLY(add, 2),        PLAINLY(subtract, 2),  PLAINLY(multiply, 2),        PLAINLY(divide, 2),
    PLAINLY(negative, 1),   PLAINLY(absolute, 1),  PLAINLY(maximum, 2),         PLAINLY(less, 2),
    PLAINLY(less_equal, 2), PLAINLY(equal, 2),     PLAINLY(where, 3),           PLAINLY(sqrt, 1),
    PLAINLY(exp, 1),        PLAINLY(expm1, 1),     PLAINLY(log, 1),             PLAINLY(log1p, 1),
    PLAINLY(log1mexp, 1),   PLAINLY(log_expit, 1), PLAINLY(deform, 2),          PLAINLY(gammaln, 1),
    {"logpdf", OF_FAMILY, 1, op_family, LOGPDF},
    {"logcdf", OF_FAMILY, 1, op_family, LOGCDF},
    {"logsf", OF_FAMILY, 1, op_family, LOGSF},
    {"quantile", OF_FAMILY, 1, op_quantile, 0},
    /* Over the lanes. */
    {"sum", SUM, 1, NULL, 0},
    {"largest", LARGEST, 1, NULL, 0},
    /* An unknown has a guess and a step. Its root has the function that is to be 0, and itself. */
    {"unknown", UNKNOWN, 2, NULL, 0},
    {"root", ROOT, 2, NULL, 0},
    {NULL, 0, 0, NULL, 0},
};
