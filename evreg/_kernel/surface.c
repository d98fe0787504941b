/* A sum of log-likelihoods, such as that of the exceedances and that of their rate. */

#include "program.h"

void surface_select(Surface *surface, ptrdiff_t index) {
    for (int k = 0; k < surface->count; k++) series_select(surface->series[k], index);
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

void surface_at(void *context, Point *point) {
    const Surface *surface = context;
    if (surface->count == 1) likelihood(surface->series[0], point);
    else side_by_side(surface, point);
    if (surface->constant.data) point->value += item(surface->constant, surface->series[0]->index, 0, 0);
}
