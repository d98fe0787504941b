/* One series of a batch: its rows packed into blocks, and its log-likelihood. */

#include "kernel.h"

#include <stdlib.h>

/* A series of more blocks would leave the second cache, and gain nothing from being kept. */
enum { MOST_KEPT = 32, CACHE_LINE = 64 };

static int predictor_of(const Model *model, int column) {
    if (column == model->size + WIDTHS) return WIDTH;
    return column < model->linear ? U : column < model->linear + model->scales ? S : XI;
}

/* List the products of a column with itself and those before it, in the order of `unfold`. */
static int list_products(Series *series, int n, int i) {
    const Model *model = series->model;
    const int a = predictor_of(model, i), ones = (model->size + ONES) * STRIDE;
    series->products[n++] = (Product){SLOPE(a) * STRIDE, i * STRIDE, ones};
    for (int j = 0; j <= i; j++) {
        int b = predictor_of(model, j), curve = a > b ? CURVE(a, b) : CURVE(b, a);
        series->products[n++] = (Product){curve * STRIDE, i * STRIDE, j * STRIDE};
    }
    return n;
}

Series *series_new(const Model *model) {
    ptrdiff_t blocks = 0;
    bool intervals = false;
    for (ptrdiff_t t = 0; t < model->count; t++) {
        blocks += (model->terms[t].rows + BLOCK - 1) / BLOCK;
        intervals |= model->terms[t].kind == INTERVAL;
    }
    const bool streams = blocks > MOST_KEPT;
    const size_t room = streams || !blocks ? 1 : blocks, columns = model->size + EXTRA_COLUMNS;
    const size_t doubles = (SCRATCH + room * columns) * STRIDE;
    Series *series = calloc(1, sizeof(Series));
    if (!series) return NULL;
    series->blocks = calloc(room, sizeof(Block));
    series->memory = calloc(doubles * sizeof(double) + CACHE_LINE, 1);
    if (!series->blocks || !series->memory) {
        series_free(series);
        return NULL;
    }
    series->model = model, series->streams = streams;
    series->scratch = (double *)((char *)series->memory + -(uintptr_t)series->memory % CACHE_LINE);
    for (size_t b = 0; b < room; b++) {
        double *own = series->blocks[b].columns = series->scratch + (SCRATCH + b * columns) * STRIDE;
        for (int i = 0; i < BLOCK; i++) own[(model->size + ONES) * STRIDE + i] = 1;
    }
    const int ones = (model->size + ONES) * STRIDE;
    int n = 0;
    series->products[n++] = (Product){VALUE * STRIDE, ones, ones};
    for (int i = 0; i < model->size; i++) n = list_products(series, n, i);
    /* Products are summed in fours; the sums of those that fill a four are not read. */
    series->plain = series->all = (n + 3) / 4 * 4;
    if (intervals && model->linear)
        series->all = (list_products(series, series->plain, model->size + WIDTHS) + 3) / 4 * 4;
    return series;
}

void series_free(Series *series) {
    free(series->blocks);
    free(series->memory);
    free(series);
}

/* The rows that a block takes: `count` of them, listed, and whether they follow one another. */
typedef struct {
    ptrdiff_t series, list[BLOCK];
    int count, padded;
    bool dense;
} Rows;

/* Copy a column, or ones where there is no array. The padding repeats the last row. */
static void gather(View view, int column, const Rows *rows, double *out) {
    if (!view.data) {
        for (int i = 0; i < rows->padded; i++) out[i] = 1;
        return;
    }
    const double *from = view.data + rows->series * view.series + column * view.column;
    if (rows->dense && view.row == 1) memcpy(out, from + rows->list[0], rows->count * sizeof *out);
    else
        for (int i = 0; i < rows->count; i++) out[i] = from[rows->list[i] * view.row];
    for (int i = rows->count; i < rows->padded; i++) out[i] = out[i - 1];
}

/* Fill a block from `row` on, and return the row after those that were read. */
static ptrdiff_t pack(const Series *series, const Term *term, ptrdiff_t row, Block *block) {
    const Model *model = series->model;
    const ptrdiff_t first = row;
    Rows rows;
    int count = 0;
    for (; row < term->rows && count < BLOCK; row++) {
        rows.list[count] = row;
        count += !term->weight.data || item(term->weight, series->index, 0, row) != 0;
    }
    rows.series = series->index, rows.count = count, rows.dense = count == row - first;
    block->term = term, block->rows = rows.padded = (count + WIDEST - 1) / WIDEST * WIDEST;
    if (!count) return row;

    double *x = block->columns, *extra = x + model->size * STRIDE;
    const int linear = model->linear, shapes = linear + model->scales;
    for (int j = 0; j < model->size; j++) {
        if (j < linear) gather(term->ends[0].design, j, &rows, x + j * STRIDE);
        else if (j < shapes) gather(term->scale.design, j - linear, &rows, x + j * STRIDE);
        else gather(term->xi.design, j - shapes, &rows, x + j * STRIDE);
    }
    const View lower = term->ends[0].offset, upper = term->ends[1].offset;
    if (lower.data) gather(lower, 0, &rows, extra + U_OFFSET * STRIDE);
    if (term->scale.offset.data) gather(term->scale.offset, 0, &rows, extra + S_OFFSET * STRIDE);
    if (term->xi.offset.data) gather(term->xi.offset, 0, &rows, extra + XI_OFFSET * STRIDE);
    gather(term->weight, 0, &rows, extra + WEIGHT * STRIDE);
    for (int i = count; i < rows.padded; i++) extra[WEIGHT * STRIDE + i] = 0;
    if (term->kind == INTERVAL) {
        double *widths = extra + WIDTHS * STRIDE, *known = extra + WIDTH_OFFSET * STRIDE;
        if (linear) gather(term->ends[1].design, linear - 1, &rows, widths);
        if (upper.data) gather(upper, 0, &rows, known);
        for (int i = 0; i < rows.padded; i++) {
            widths[i] = linear ? widths[i] - x[(linear - 1) * STRIDE + i] : 0;
            known[i] = (upper.data ? known[i] : 0) - (lower.data ? extra[U_OFFSET * STRIDE + i] : 0);
        }
    }
    return row;
}

/* Pack the next rows that count, if any are left. */
static bool pack_next(const Series *series, Cursor *cursor, Block *block) {
    for (; cursor->term < series->model->count; cursor->term++, cursor->row = 0) {
        const Term *term = series->model->terms + cursor->term;
        if (cursor->row == term->rows) continue;
        cursor->row = pack(series, term, cursor->row, block);
        if (block->rows) return true;
    }
    return false;
}

void series_select(Series *series, ptrdiff_t index) {
    Cursor cursor = {0};
    series->index = index, series->kept = 0;
    while (!series->streams && pack_next(series, &cursor, series->blocks + series->kept))
        series->kept++;
}

const Block *series_next(Series *series, Cursor *cursor) {
    if (series->streams) return pack_next(series, cursor, series->blocks) ? series->blocks : NULL;
    return cursor->block < series->kept ? series->blocks + cursor->block++ : NULL;
}

void unfold(const Series *series, const double *sums, Point *point) {
    const int size = series->model->size, last = series->model->linear - 1;
    const double *next = sums;
    point->value = *next++;
    for (int i = 0; i < size; i++) {
        point->grad[i] = *next++;
        for (int j = 0; j <= i; j++) point->hess[i * size + j] = point->hess[j * size + i] = *next++;
    }
    if (series->all == series->plain) return;
    /* The widths of intervals are a second column of the last linear coefficient. */
    next = sums + series->plain;
    point->grad[last] += *next++;
    for (int j = 0; j < size; j++, next++)
        point->hess[last * size + j] += *next, point->hess[j * size + last] += *next;
    point->hess[last * size + last] += *next;
}

/* The twins of _likelihood/penalties.py. */
static void penalize(Penalty penalty, double xi, double *value, double *slope, double *curve) {
    if (penalty == MARTINS_STEDINGER) {
        const double a = 0.5 + xi, b = 0.5 - xi, by_beta = 18018; /* 1 / B(9, 6) */
        if (a <= 0 || b <= 0) *value = -INFINITY;
        else {
            *value += 8 * log(a) + 5 * log(b) + log(by_beta);
            *slope += 8 / a - 5 / b, *curve -= 8 / (a * a) + 5 / (b * b);
        }
    } else if (xi >= 1) *value = -INFINITY;
    else if (xi > 0) {
        const double by_rest = 1 / (1 - xi);
        *value -= xi * by_rest, *slope -= by_rest * by_rest;
        *curve -= 2 * by_rest * by_rest * by_rest;
    }
}

void likelihood(void *context, Point *point) {
    Series *series = context;
    const Model *model = series->model;
    const int size = model->size, at = model->tau;
    double sums[MOST_PRODUCTS];
    memset(sums, 0, series->all * sizeof(double));
    Cursor cursor = {0};
    for (const Block *block; (block = series_next(series, &cursor));)
        loops->pass(series, block, point->theta, sums);
    unfold(series, sums, point);
    if (at >= 0) {
        const double tau = point->theta[at], count = item(model->densities, series->index, 0, 0);
        point->value += count * log(tau);
        point->grad[at] += count / tau;
        point->hess[at * size + at] -= count / (tau * tau);
    }
    if (model->penalty)
        penalize(model->penalty, point->theta[size - 1], &point->value, point->grad + size - 1,
                 point->hess + size * size - 1);
}
