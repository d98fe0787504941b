/* The functions that are climbed: a sum of log-likelihoods, such as those of the exceedances and of
   their rate; one in other coordinates; or one as the barrier that confines an answer. */

#include "program.h"

void surface_select(Surface *surface, ptrdiff_t index) {
    for (int k = 0; k < surface->count; k++) series_select(surface->series[k], index);
    if (surface->confined) program_select(surface->confined, index);
}

static void side_by_side(const Surface *surface, Point *point) {
    const int size = surface->size;
    Point own;
    point->value = 0;
    memset(point->hess, 0, size * size * sizeof(double));
    for (int k = 0, start = 0; k < surface->count; k++) {
        const int n = surface->series[k]->model->size;
        memcpy(own.theta, point->theta + start, n * sizeof(double));
        likelihood(surface->series[k], &own);
        point->value += own.value;
        memcpy(point->grad + start, own.grad, n * sizeof(double));
        for (int i = 0; i < n; i++)
            memcpy(point->hess + (start + i) * size + start, own.hess + i * n, n * sizeof(double));
        start += n;
    }
}

/* The linear coefficients are (point + origin) / |shape|. */
static void along_end(const Surface *surface, Point *point) {
    Series *series = surface->series[0];
    const int n = surface->size, linear = series->model->edges[SCALE], at = series->model->edges[SHAPES];
    const double shape = point->theta[at], by_size = 1 / fabs(shape);
    double given[MOST], slope[MOST], pushed[MOST], *grad = point->grad, *hess = point->hess;
    for (int j = 0; j < linear; j++) {
        given[j] = point->theta[j];
        point->theta[j] = (given[j] + item(surface->origin, series->index, j, 0)) * by_size;
        slope[j] = -point->theta[j] / shape;
    }
    likelihood(series, point);
    for (int i = 0; i < n; i++) {
        pushed[i] = 0;
        for (int j = 0; j < linear; j++) pushed[i] += hess[i * n + j] * slope[j];
    }
    for (int i = 0; i < n; i++) hess[i * n + at] += pushed[i], hess[at * n + i] += pushed[i];
    for (int j = 0; j < linear; j++) {
        hess[at * n + at] += slope[j] * (pushed[j] - 2 * grad[j] / shape);
        hess[j * n + at] = hess[at * n + j] -= grad[j] / shape;
        for (int i = 0; i < n; i++) hess[i * n + j] *= by_size, hess[j * n + i] *= by_size;
        grad[at] += grad[j] * slope[j], grad[j] *= by_size, point->theta[j] = given[j];
    }
}

/* Above the asinh of any number. */
static const double SUMMIT = 1e3;

/* From the log-likelihood to asinh x + weight log(slack). */
static void confine(const Surface *surface, Point *point) {
    const int n = surface->size;
    const ptrdiff_t index = surface->confined->index;
    const double slack = point->value - item(surface->cutoff, index, 0, 0);
    if (!(slack > 0)) {
        point->value = -INFINITY;
        return;
    }
    Point psi;
    answer(surface->confined, point->theta, &psi);
    const double unit = item(surface->unit, index, 0, 0), weight = item(surface->weight, index, 0, 0);
    const double x = (psi.value - item(surface->centre, index, 0, 0)) / unit, length = hypot(1, x);
    const double pull = 1 / (length * unit), push = weight / slack;
    const bool summit = x == INFINITY;
    double *grad = point->grad, *hess = point->hess;
    point->value = summit ? SUMMIT : asinh(x) + weight * log(slack);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            const double own = pull * (psi.hess[i * n + j] - x / length * pull * psi.grad[i] * psi.grad[j]);
            hess[i * n + j] = summit ? -(i == j) : own + push * (hess[i * n + j] - grad[i] * grad[j] / slack);
        }
    for (int i = 0; i < n; i++) grad[i] = summit ? 0 : pull * psi.grad[i] + push * grad[i];
}

void surface_at(void *context, Point *point) {
    const Surface *surface = context;
    if (surface->origin.data) along_end(surface, point);
    else if (surface->count == 1) likelihood(surface->series[0], point);
    else side_by_side(surface, point);
    if (surface->constant.data) point->value += item(surface->constant, surface->series[0]->index, 0, 0);
    if (surface->confined) confine(surface, point);
}
