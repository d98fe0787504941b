/* The pass over a block: predictors, the family's jets, and their sums against the design.
   The including file defines LANES and ANY for its instruction set. */

#include "vector.h"

#include "families.h"

#define COLUMN(j) (block->columns + (j) * STRIDE)
#define EXTRA(name) COLUMN(model->size + (name))

/* A pass's own arrays. The first are the linear predictors of the blocks of theta. */
enum { FACTOR = PARTS, WIDTH, LOW, Z_WIDTH, HIGH, BY_GROWTH, CHANGE, MOVED };
#define TAILS(number) WORK(PASS_ARRAYS + (number) * TAIL_ARRAYS)

/* The columns of a block of theta times their coefficients, plus an offset if not NULL. */
INLINE void predict(const Model *model, const Block *block, const double *theta, int part,
                    const double *offset, double *out) {
    const int rows = block->rows, stop = model->edges[part + 1];
    int start = model->edges[part];
    if (offset || start == stop) EACH(i, rows) AT(out, i) = offset ? AT(offset, i) : all(0);
    else {
        const double coefficient = theta[start], *column = COLUMN(start++);
        EACH(i, rows) AT(out, i) = coefficient * AT(column, i);
    }
    for (int j = start; j < stop; j++) {
        const double coefficient = theta[j], *column = COLUMN(j);
        EACH(i, rows) AT(out, i) += coefficient * AT(column, i);
    }
}

/* Divide y and the widths by exp(g), about the origin, and give the slope of -u in g. */
static void shrink(const Model *model, const Block *block, const double *theta, double *work) {
    const double tau = model->tau < 0 ? 1 : theta[model->tau];
    double *y = model->tau < 0 ? EXTRA(OFFSETS + LINEAR) : COLUMN(model->tau);
    double *widths = EXTRA(model->tau < 0 ? WIDTH_OFFSET : WIDTHS);
    EACH(i, block->rows) {
        vec change = vexpm1(-AT(WORK(GROWTH), i)), plain = AT(EXTRA(PLAIN_Y), i);
        AT(y, i) = plain + (plain + AT(EXTRA(ORIGIN), i)) * change;
        AT(WORK(BY_GROWTH), i) = tau * (AT(y, i) + AT(EXTRA(ORIGIN), i));
        if (block->term->kind == INTERVAL) AT(widths, i) = AT(EXTRA(PLAIN_WIDTHS), i) * (1 + change);
    }
}

static void predictors(const Model *model, const Block *block, const double *theta, double *work) {
    /* The growth comes before u, whose columns it changes. */
    for (int part = PARTS - 1; part >= 0; part--) {
        if (model->variables[part] < 0) continue;
        const double *offset = block->term->parts[part].offset.data ? EXTRA(OFFSETS + part) : NULL;
        predict(model, block, theta, part, offset, WORK(part));
        if (part == GROWTH) shrink(model, block, theta, work);
        if (part == SCALE) EACH(i, block->rows) AT(WORK(FACTOR), i) = vexp(-AT(WORK(SCALE), i));
    }
}

INLINE void family_jets(const Model *model, Kind kind, const double *z, int rows, double *jet,
                        double *work) {
    const Inputs in = {z, {WORK(SHAPES), WORK(SHAPES + 1)}, rows};
    model->family.stages->jets(model->family.stages, kind, &in, jet, TAILS(4));
}

/* The jets of log P(low < Z <= high) in the lower end, the shapes and the width. */
static void interval(const Model *model, const double *low, int rows, double *jet, double *work) {
    double *cdf[2] = {TAILS(0), TAILS(1)}, *sf[2] = {TAILS(2), TAILS(3)};
    for (int end = 0; end < 2; end++) {
        family_jets(model, LOGCDF, end ? WORK(HIGH) : low, rows, cdf[end], work);
        family_jets(model, LOGSF, end ? WORK(HIGH) : low, rows, sf[end], work);
    }
    const int shapes = model->family.stages->shapes, width = model->width;
    EACH(i, rows) {
        /* Subtract in the tail where the probabilities are small. */
        bits upper = IS(AT(sf[0], i) < AT(cdf[1], i));
#define TAIL(end, entry) \
    pick(upper, AT(sf[end] + (entry) * STRIDE, i), AT(cdf[end] + (entry) * STRIDE, i))
#define END(end, entry) unless(IS(share[end] == 0), TAIL(end, entry))
        vec large = pick(upper, TAIL(0, VALUE), TAIL(1, VALUE));
        vec gap = pick(upper, TAIL(1, VALUE), TAIL(0, VALUE)) - large;
        gap = pick(IS(large == -INFINITY), large, gap);
        vec lesser = -vexp(gap) / one_less_exp(gap);
        vec share[2] = {pick(upper, 1 - lesser, lesser), pick(upper, lesser, 1 - lesser)};
        vec both = share[0] * share[1], apart[1 + MOST_SHAPES], top = END(1, SLOPE(Z));
        JET(VALUE) = large + log1mexp(gap);
        for (int a = 0; a <= shapes; a++) {
            vec first = END(0, SLOPE(a)), second = END(1, SLOPE(a));
            apart[a] = first - second;
            JET(SLOPE(a)) = share[0] * first + share[1] * second;
            for (int b = 0; b <= a; b++) {
                vec own = share[0] * END(0, CURVE(a, b)) + share[1] * END(1, CURVE(a, b));
                JET(CURVE(a, b)) = own + both * apart[a] * apart[b];
            }
            JET(CURVE(width, a)) = share[1] * END(1, CURVE(a, Z)) - both * apart[a] * top;
        }
        JET(SLOPE(width)) = share[1] * top;
        JET(CURVE(width, width)) = share[1] * END(1, CURVE(Z, Z)) + both * top * top;
#undef END
#undef TAIL
    }
}

/* The unweighted jets in z, the shapes and the width; the result is z. */
static const double *standard_jets(const Model *model, const Block *block, const double *theta,
                                   double *jet, double *work) {
    const int rows = block->rows, linear = model->edges[SCALE];
    const bool scaled = model->variables[SCALE] >= 0;
    const Kind kind = block->term->kind;
    predictors(model, block, theta, work);
    double *z = WORK(scaled ? LOW : LINEAR);
    if (scaled) EACH(i, rows) AT(z, i) = AT(WORK(LINEAR), i) * AT(WORK(FACTOR), i);
    if (kind == INTERVAL) {
        const double last = linear ? theta[linear - 1] : 0;
        EACH(i, rows) {
            vec width = AT(WORK(WIDTH), i) = last * AT(EXTRA(WIDTHS), i) + AT(EXTRA(WIDTH_OFFSET), i);
            if (scaled) width = AT(WORK(Z_WIDTH), i) = width * AT(WORK(FACTOR), i);
            AT(WORK(HIGH), i) = AT(z, i) + width;
        }
        interval(model, z, rows, jet, work);
    } else family_jets(model, kind, z, rows, jet, work);
    for (int part = SCALE; part <= GROWTH && kind == LOGPDF; part++)
        if (model->variables[part] >= 0) EACH(i, rows) JET(VALUE) -= AT(WORK(part), i);
    return z;
}

/* Add to the jets the variable p of a factor exp(-p) on the lower end and on the width, whose
   slopes in p are minus `lower` and `widths`. With `factor`, the end and the width become those
   before the factor. */
static void extend(const Model *model, const Block *block, int p, const double *lower,
                   const double *widths, const double *factor, double *jet) {
    const int w = model->width;
    const bool wide = block->term->kind == INTERVAL;
    const double density = block->term->kind == LOGPDF;
    EACH(i, block->rows) {
        vec by_z = -AT(lower, i), slope = JET(SLOPE(Z)) * by_z, bend = all(0);
        for (int a = 0; a < p; a++) JET(CURVE(p, a)) = JET(CURVE(a, Z)) * by_z;
        if (wide) {
            vec by_w = -AT(widths, i);
            for (int a = 0; a < p; a++) JET(CURVE(p, a)) += JET(CURVE(w, a)) * by_w;
            JET(CURVE(w, p)) = JET(CURVE(w, Z)) * by_z + JET(CURVE(w, w)) * by_w;
            slope += JET(SLOPE(w)) * by_w, bend = JET(CURVE(w, p)) * by_w;
        }
        JET(CURVE(p, p)) = JET(CURVE(p, Z)) * by_z + bend - slope;
        JET(SLOPE(p)) = slope - density;
        if (!factor) {
            JET(BY_TAU) = slope * AT(EXTRA(WEIGHT), i);
            continue;
        }
        vec f = AT(factor, i);
        JET(CURVE(p, Z)) -= JET(SLOPE(Z)), JET(SLOPE(Z)) *= f, JET(CURVE(Z, Z)) *= f;
        for (int a = 0; a <= p; a++) JET(CURVE(a, Z)) *= f;
        if (!wide) continue;
        JET(CURVE(w, p)) -= JET(SLOPE(w)), JET(SLOPE(w)) *= f;
        JET(CURVE(w, Z)) *= f, JET(CURVE(w, w)) *= f * f;
        for (int a = 0; a <= p; a++) JET(CURVE(w, a)) *= f;
    }
}

INLINE double total(vec x) {
#if LANES == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

/* Add the first `count` products to `sums`, four at a time so that no addition waits. */
static void accumulate(const Series *series, const Block *block, const double *jet, int count,
                       double *sums) {
    const double *x = block->columns;
    const int rows = block->rows;
    for (int n = 0; n < count; n += 4) {
        const Product *p = series->products + n;
        vec a = all(0), b = a, c = a, d = a;
#define PRODUCT(k) AT(jet + p[k].jet, i) * AT(x + p[k].left, i) * AT(x + p[k].right, i)
        EACH(i, rows) a += PRODUCT(0), b += PRODUCT(1), c += PRODUCT(2), d += PRODUCT(3);
#undef PRODUCT
        sums[n] += total(a), sums[n + 1] += total(b);
        sums[n + 2] += total(c), sums[n + 3] += total(d);
    }
}

static void pass(Series *series, const Block *block, const double *theta, double *sums) {
    const Model *model = series->model;
    double *jet = series->scratch, *work = jet + ROW_ARRAYS * STRIDE;
    const double *z = standard_jets(model, block, theta, jet, work);
    const int s = model->variables[SCALE], g = model->variables[GROWTH], rows = block->rows;
    const bool wide = block->term->kind == INTERVAL;
    if (s >= 0) extend(model, block, s, z, WORK(Z_WIDTH), WORK(FACTOR), jet);
    if (g >= 0) extend(model, block, g, WORK(BY_GROWTH), WORK(WIDTH), NULL, jet);
    /* Without weights, only the padding has any but 1. */
    const int entries = ENTRIES(model->width + wide);
    for (int i = block->term->weight.data ? 0 : rows - WIDEST; i < rows; i += LANES) {
        vec w = AT(EXTRA(WEIGHT), i);
        for (int k = 0; k < entries; k++) JET(k) = unless(IS(w == 0), JET(k) * w);
    }
    accumulate(series, block, jet, wide ? series->all : series->plain, sums);
}

static double value(Series *series, const Block *block, const double *theta) {
    const Model *model = series->model;
    double *jet = series->scratch;
    vec sum = all(0);
    standard_jets(model, block, theta, jet, jet + ROW_ARRAYS * STRIDE);
    EACH(i, block->rows) {
        vec w = AT(EXTRA(WEIGHT), i);
        sum += unless(IS(w == 0), JET(VALUE) * w);
    }
    return total(sum);
}

/* Least squares for a start at the next xi of a profile, summed like a likelihood in u.

   Each row's t = 1 + xi z should move from its value at `from` by the factor that `change` gives
   to first order. The misfit at `to` is relative, so the rows next to the end of the support,
   whose t is tiny, have their way. */
static void aim(Series *series, const Block *block, const double *from, const double *change,
                const double *to, double *sums) {
    const Model *model = series->model;
    double *jet = series->scratch, *work = jet + ROW_ARRAYS * STRIDE;
    const int rows = block->rows, last = model->size - 1;
    const double xi = from[last], next = to[last];
    predictors(model, block, from, work);
    predict(model, block, change, LINEAR, NULL, WORK(CHANGE));
    predict(model, block, change, SCALE, NULL, WORK(SCALE));
    if (model->variables[GROWTH] >= 0) {
        predict(model, block, change, GROWTH, NULL, WORK(MOVED));
        EACH(i, rows) {
            AT(WORK(CHANGE), i) -= AT(WORK(BY_GROWTH), i) * AT(WORK(MOVED), i);
            AT(WORK(GROWTH), i) += AT(WORK(MOVED), i);
        }
        shrink(model, block, to, work);
    }
    EACH(i, rows) {
        vec u = AT(WORK(LINEAR), i), du = AT(WORK(CHANGE), i);
        vec factor = all(model->family.end), moved = factor;
        if (model->variables[SCALE] >= 0) {
            vec ds = AT(WORK(SCALE), i);
            factor *= AT(WORK(FACTOR), i), moved = factor * vexp(-ds), du -= u * ds;
        }
        vec t = 1 + xi * u * factor, dt = (change[last] * u + xi * du) * factor;
        vec by_wanted = vexp(-dt / t) / t, lever = next * moved * by_wanted;
        bits unused = ~(IS(t > 0) & IS(AT(EXTRA(WEIGHT), i) > 0));
        JET(VALUE) = all(0), JET(SLOPE(Z)) = unless(unused, lever * (1 - by_wanted));
        JET(CURVE(Z, Z)) = unless(unused, -lever * lever);
    }
    accumulate(series, block, jet, ENTRIES(model->edges[SCALE]), sums);
}
