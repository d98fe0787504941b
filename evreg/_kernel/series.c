/* One series of a batch: its rows packed into blocks, and its log-likelihood. */

#include "kernel.h"

#include <stdlib.h>

/* A series of more blocks would leave the second cache, and gain nothing from being kept. */
enum { MOST_KEPT = 32, CACHE_LINE = 64 };

static int part_of(const Model *model, int column) {
    int part = 0;
    while (column >= model->edges[part + 1]) part++;
    return part;
}

static int variable_of(const Model *model, int column) {
    return column == model->size + WIDTHS ? model->width : model->variables[part_of(model, column)];
}

/* List the products of a column with itself and those before it, in the order of `unfold`. */
static int list_products(Series *series, int n, int i) {
    const Model *model = series->model;
    const int a = variable_of(model, i), ones = (model->size + ONES) * STRIDE;
    series->products[n++] = (Product){SLOPE(a) * STRIDE, i * STRIDE, ones};
    for (int j = 0; j <= i; j++) {
        int b = variable_of(model, j), curve = a > b ? CURVE(a, b) : CURVE(b, a);
        series->products[n++] = (Product){curve * STRIDE, i * STRIDE, j * STRIDE};
    }
    return n;
}

/* Products are summed in fours; the sums of those that fill a four are not read. */
static int fill_four(Series *series, int n) {
    for (; n % 4; n++) series->products[n] = series->products[0];
    return n;
}

Series *series_new(const Model *model, Watch *watch) {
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
    /* Most of the scratch memory is never touched, so it is not cleared. */
    series->memory = malloc(doubles * sizeof(double) + CACHE_LINE);
    if (!series->blocks || !series->memory) {
        series_free(series);
        return NULL;
    }
    series->model = model, series->watch = watch, series->streams = streams;
    series->scratch = (double *)((char *)series->memory + -(uintptr_t)series->memory % CACHE_LINE);
    for (size_t b = 0; b < room; b++) {
        double *own = series->blocks[b].columns = series->scratch + (SCRATCH + b * columns) * STRIDE;
        for (int i = 0; i < BLOCK; i++) own[(model->size + ONES) * STRIDE + i] = 1;
    }
    const int ones = (model->size + ONES) * STRIDE;
    int n = 0;
    series->products[n++] = (Product){VALUE * STRIDE, ones, ones};
    for (int i = 0; i < model->size; i++) n = list_products(series, n, i);
    for (int j = model->edges[GROWTH]; j < model->edges[GROWTH + 1]; j++)
        series->products[n++] = (Product){BY_TAU * STRIDE, j * STRIDE, ones};
    series->plain = series->all = fill_four(series, n);
    if (intervals && model->edges[SCALE])
        series->all = fill_four(series, list_products(series, series->plain, model->size + WIDTHS));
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

#define COLUMN(j) (block->columns + (j) * STRIDE)
#define EXTRA(name) COLUMN(model->size + (name))
    for (int k = 0; k < PARTS; k++) {
        const Part *part = term->parts + k;
        for (int j = model->edges[k]; j < model->edges[k + 1]; j++)
            gather(part->design, j - model->edges[k], &rows, COLUMN(j));
        if (part->offset.data) gather(part->offset, 0, &rows, EXTRA(OFFSETS + k));
    }
    gather(term->weight, 0, &rows, EXTRA(WEIGHT));
    for (int i = count; i < rows.padded; i++) EXTRA(WEIGHT)[i] = 0;
    const int last = model->edges[SCALE] - 1;
    double *widths = EXTRA(WIDTHS), *known = EXTRA(WIDTH_OFFSET), *offset = EXTRA(OFFSETS + LINEAR);
    if (term->kind == INTERVAL) {
        const bool lower = term->parts[LINEAR].offset.data, upper = term->upper.offset.data;
        if (last >= 0) gather(term->upper.design, last, &rows, widths);
        if (upper) gather(term->upper.offset, 0, &rows, known);
        for (int i = 0; i < rows.padded; i++) {
            widths[i] = last >= 0 ? widths[i] - COLUMN(last)[i] : 0;
            known[i] = (upper ? known[i] : 0) - (lower ? offset[i] : 0);
        }
    }
    if (model->variables[GROWTH] >= 0) {
        const size_t bytes = rows.padded * sizeof(double);
        gather(term->origin, 0, &rows, EXTRA(ORIGIN));
        memcpy(EXTRA(PLAIN_Y), model->tau < 0 ? offset : COLUMN(last), bytes);
        if (term->kind == INTERVAL) memcpy(EXTRA(PLAIN_WIDTHS), model->tau < 0 ? known : widths, bytes);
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
    const Model *model = series->model;
    const int size = model->size, last = model->edges[SCALE] - 1;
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

static void add_prior(const Prior *prior, double x, double *value, double *slope, double *curve) {
    const double d = x - prior->low, e = prior->high - x;
    if (d <= 0 || e <= 0) {
        *value = -INFINITY;
        return;
    }
    *value += prior->constant + x * (prior->slope - prior->precision * x / 2);
    *slope += prior->slope - prior->precision * x, *curve -= prior->precision;
    if (prior->rise)
        *value += prior->rise * log(d), *slope += prior->rise / d, *curve -= prior->rise / (d * d);
    if (prior->fall)
        *value += prior->fall * log(e), *slope -= prior->fall / e, *curve -= prior->fall / (e * e);
    if (prior->pole && x > 0) {
        const double pull = prior->pole * prior->high / (e * e);
        *value -= prior->pole * x / e, *slope -= pull, *curve -= 2 * pull / e;
    }
}

/* Add what is no sum over rows: the densities' factor tau, and the prior. */
static void complete(const Series *series, Point *point) {
    const Model *model = series->model;
    const int size = model->size;
    int at = model->tau;
    if (at >= 0) {
        const double tau = point->theta[at], count = item(model->densities, series->index, 0, 0);
        point->value += count * log(tau);
        point->grad[at] += count / tau;
        point->hess[at * size + at] -= count / (tau * tau);
    }
    if ((at = model->prior_at) >= 0)
        add_prior(&model->prior, point->theta[at], &point->value, point->grad + at,
                  point->hess + at * size + at);
    if (series->watch->stopped) point->value = NAN;
}

/* The next block, unless Python has asked to stop. */
INLINE const Block *watched_next(Series *series, Cursor *cursor) {
    const Block *block = series_next(series, cursor);
    return block && may_go_on(series->watch, block->rows) ? block : NULL;
}

void likelihood(void *context, Point *point) {
    Series *series = context;
    const Model *model = series->model;
    const int size = model->size, tau = model->tau;
    double sums[MOST_PRODUCTS];
    memset(sums, 0, series->all * sizeof(double));
    Cursor cursor = {0};
    for (const Block *block; (block = watched_next(series, &cursor));)
        loops->pass(series, block, point->theta, sums);
    unfold(series, sums, point);
    /* Tau multiplies the shrunk y, so each end's slope in g is proportional to it. */
    for (int j = model->edges[GROWTH]; tau >= 0 && j < model->edges[GROWTH + 1]; j++) {
        const double cross = sums[ENTRIES(size) + j - model->edges[GROWTH]] / point->theta[tau];
        point->hess[tau * size + j] += cross, point->hess[j * size + tau] += cross;
    }
    complete(series, point);
}

void likelihood_value(Series *series, Point *point) {
    Cursor cursor = {0};
    point->value = 0;
    for (const Block *block; (block = watched_next(series, &cursor));)
        point->value += loops->value(series, block, point->theta);
    complete(series, point);
}
