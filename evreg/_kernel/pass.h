/* The fused pass over a block: predictors, jets, and their sums against the design.
   The including file defines LANES and ANY for its instruction set. */

#include "vector.h"

#include "families.h"

#define COLUMN(j) (block->columns + (j) * STRIDE)
#define EXTRA(name) COLUMN(model->size + (name))

/* The columns from `start` to `stop` times their coefficients, plus an offset if not NULL. */
INLINE void predict(const Block *block, const double *theta, int start, int stop,
                    const double *offset, double *out) {
    const int rows = block->rows;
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

INLINE void predictors(const Model *model, const Block *block, const double *theta, double *work) {
    const Term *term = block->term;
    const int shapes = model->linear + model->scales, rows = block->rows;
    predict(block, theta, 0, model->linear, term->ends[0].offset.data ? EXTRA(U_OFFSET) : NULL,
            WORK(AT_U));
    if (model->scaled) {
        predict(block, theta, model->linear, shapes,
                term->scale.offset.data ? EXTRA(S_OFFSET) : NULL, WORK(AT_S));
        EACH(i, rows) AT(WORK(AT_FACTOR), i) = vexp(-AT(WORK(AT_S), i));
    }
    if (model->family.deformed)
        predict(block, theta, shapes, model->size, term->xi.offset.data ? EXTRA(XI_OFFSET) : NULL,
                WORK(AT_XI));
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
    double *work = series->scratch;
    const int rows = block->rows;
    predictors(model, block, theta, work);
    if (block->term->kind != INTERVAL) {
        standardize(model, work, WORK(AT_U), rows);
        jets(model, block->term->kind, work, EXTRA(WEIGHT), rows, JETS(0));
        accumulate(series, block, JETS(0), series->plain, sums);
        return;
    }
    const double last = model->linear ? theta[model->linear - 1] : 0;
    EACH(i, rows) {
        vec width = last * AT(EXTRA(WIDTHS), i) + AT(EXTRA(WIDTH_OFFSET), i);
        AT(WORK(AT_UPPER), i) = AT(WORK(AT_U), i) + width;
    }
    interval(model, work, EXTRA(WEIGHT), EXTRA(ONES), rows, JETS(0));
    accumulate(series, block, JETS(0), series->all, sums);
}

/* Least squares for a start at the next xi of a profile, summed like a likelihood in u.

   Each row's t = 1 + xi z should move from its value at `from` by the factor that `change` gives
   to first order. The misfit at `to` is relative, so the rows next to the end of the support,
   whose t is tiny, have their way. */
static void aim(Series *series, const Block *block, const double *from, const double *change,
                const double *to, double *sums) {
    const Model *model = series->model;
    double *work = series->scratch, *jet = JETS(0);
    const int rows = block->rows, last = model->size - 1;
    const double outer = model->family.outer, xi = from[last], next = to[last];
    predictors(model, block, from, work);
    predict(block, change, 0, model->linear, NULL, WORK(CHANGE));
    if (model->scaled) predict(block, change, model->linear, last, NULL, WORK(AT_S));
    EACH(i, rows) {
        vec u = AT(WORK(AT_U), i), du = AT(WORK(CHANGE), i), factor = all(outer), moved = factor;
        if (model->scaled) {
            vec ds = AT(WORK(AT_S), i);
            factor *= AT(WORK(AT_FACTOR), i), moved = factor * vexp(-ds), du -= u * ds;
        }
        vec t = 1 + xi * u * factor, dt = (change[last] * u + xi * du) * factor;
        vec by_wanted = vexp(-dt / t) / t, lever = next * moved * by_wanted;
        bits unused = ~(IS(t > 0) & IS(AT(EXTRA(WEIGHT), i) > 0));
        AT(jet + SLOPE(U) * STRIDE, i) = unless(unused, lever * (1 - by_wanted));
        AT(jet + CURVE(U, U) * STRIDE, i) = unless(unused, -lever * lever);
    }
    accumulate(series, block, jet, (model->linear + 1) * (model->linear + 2) / 2, sums);
}
