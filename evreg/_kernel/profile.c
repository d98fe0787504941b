/* The profile likelihood on a grid of xi, each point started from its neighbour.

   Away from 0, the linear coefficients are best thought of as multiplied by xi: the products alone
   place the end of the support, and so they change slowly along the profile. */

#include "kernel.h"

/* A point of the profile: the last theta evaluated, the maximum, and its derivative in xi. */
typedef struct {
    double inside[MOST], theta[MOST], tangent[MOST], value, slope, curve;
} Station;

static const int EVERY[MOST] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
                                16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};

/* Read the profile's value and derivatives off the quadratic model at the end of an ascent. */
static void survey(const Model *model, const Ascent *ascent, bool peaked, const Pace *pace,
                   Station *station) {
    const Point *at = ascent->at;
    const int size = model->size, last = size - 1;
    const double xi = at->theta[last], by_xi = fabs(xi) > pace->near_zero ? 1 / xi : 0;
    double cross[MOST];
    station->value = at->value + (peaked ? ascent->gain / 2 : 0);
    station->slope = at->grad[last], station->curve = at->hess[size * size - 1];
    for (int i = 0; i < last; i++) {
        /* This share of the gradient vanishes at the maximum, and would swamp the rest short of it. */
        cross[i] = at->hess[last * size + i] - (i < model->edges[SCALE] ? at->grad[i] * by_xi : 0);
        const double step = peaked ? ascent->step[i] : 0;
        station->inside[i] = at->theta[i], station->theta[i] = at->theta[i] + step;
        station->slope += cross[i] * step;
    }
    solve(size, at->hess, last, EVERY, cross, station->tangent);
    for (int i = 0; i < last; i++) station->curve += cross[i] * station->tangent[i];
    station->inside[last] = station->theta[last] = xi, station->tangent[last] = 1;
}

/* Climb until the sign of the slope is beyond doubt, or with `tight` to the top. */
static bool settle(Climb *climb, Ascent *ascent, const Pace *pace, bool tight, Station *station) {
    const Model *model = ((Series *)climb->context)->model;
    const double xi = ascent->at->theta[model->size - 1];
    /* Near -1 the end of the support holds the fit off with this weight only. */
    const double weight = xi < 0 ? 1 + xi : 1;
    climb->enough = tight ? pace->tight : pace->loose * weight;
    for (;;) {
        const Stop stop = ascend(climb, ascent);
        if (stop > FLAT) return false;
        survey(model, ascent, stop == MAXIMUM, pace, station);
        const double needed = fabs(station->slope) * weight / pace->margin;
        if (stop == FLAT || ascent->gain < needed || climb->enough <= pace->tight) return true;
        climb->enough = fmax(fmin(needed, climb->enough) / 2, pace->tight);
    }
}

/* Move the linear coefficients of `start` to where each row's 1 + xi z is expected. */
static void aim(Series *series, const Station *from, double step, double *start) {
    const Model *model = series->model;
    double change[MOST], sums[MOST_PRODUCTS], linear[MOST];
    Point fit;
    Cursor cursor = {0};
    for (int i = 0; i < model->size; i++) change[i] = step * from->tangent[i];
    memset(sums, 0, series->all * sizeof(double));
    for (const Block *block; (block = series_next(series, &cursor));)
        loops->aim(series, block, from->theta, change, start, sums);
    unfold(series, sums, &fit);
    if (solve(model->size, fit.hess, model->edges[SCALE], EVERY, fit.grad, linear))
        memcpy(start, linear, model->edges[SCALE] * sizeof(double));
}

/* Begin an ascent at `xi` from the neighbouring station, as near to the maximum as can be told. */
static bool depart(Climb *climb, Ascent *ascent, const Station *from, double xi, const Pace *pace) {
    Series *series = climb->context;
    const int linear = series->model->edges[SCALE], last = climb->size - 1;
    const double before = from->theta[last], step = xi - before;
    double start[MOST];
    for (int i = 0; i < last; i++) start[i] = from->theta[i] + step * from->tangent[i];
    start[last] = climb->lower[last] = climb->upper[last] = xi;
    if (before > pace->near_zero) aim(series, from, step, start);
    else if (before < -pace->near_zero)
        for (int i = 0; i < linear; i++)
            start[i] = from->theta[i] + step * from->tangent[i] * before / xi;
    if (begin(climb, start, ascent)) return true;
    if (fabs(before) <= pace->near_zero || before < 0) {
        aim(series, from, step, start);
        if (begin(climb, start, ascent)) return true;
    }
    /* Keeping every 1 + xi z as it is keeps every row inside the support. */
    for (int i = 0; i < last; i++) start[i] = from->inside[i];
    for (int halvings = 0; halvings < pace->maxiter; halvings++) {
        for (int i = 0; i < linear; i++) start[i] *= before && !halvings ? before / xi : 0.5;
        if (begin(climb, start, ascent)) return true;
    }
    return false;
}

static void record(const Station *station, int size, int point, Profile out) {
    memcpy(out.theta + point * size, station->inside, size * sizeof(double));
    out.value[point] = station->value, out.slope[point] = station->slope;
    out.curve[point] = station->curve;
}

/* From `start` at grid[first], outward both ways. From a point without a maximum on, all is NaN. */
void march(Series *series, const double *start, const double *grid, int points, int first,
           const Rules *rules, const Pace *pace, Profile out) {
    const int size = series->model->size;
    Climb climb;
    Ascent ascent;
    Station origin, stations[2];
    for (int i = 0; i < points * size; i++) out.theta[i] = NAN;
    for (int i = 0; i < points; i++) out.value[i] = out.slope[i] = out.curve[i] = NAN;
    climb_init(&climb, likelihood, series, size, rules);
    climb.maxiter = (int)pace->maxiter;
    memcpy(origin.theta, start, size * sizeof(double));
    origin.theta[size - 1] = climb.lower[size - 1] = climb.upper[size - 1] = grid[first];
    if (!begin(&climb, origin.theta, &ascent) || !settle(&climb, &ascent, pace, true, &origin))
        return;
    record(&origin, size, first, out);
    for (int way = -1; way <= 1; way += 2) {
        const Station *from = &origin;
        for (int point = first + way; point >= 0 && point < points; point += way) {
            Station *station = stations + point % 2;
            if (!depart(&climb, &ascent, from, grid[point], pace)) break;
            if (!settle(&climb, &ascent, pace, false, station)) break;
            record(station, size, point, out);
            from = station;
        }
    }
}
