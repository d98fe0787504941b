/* The farthest that an answer goes where the log-likelihood is above a floor.

   With c the height above the floor, and x the answer in standard errors from its estimate, the
   augmented Lagrangian  pull asinh(x) + c - spring c^2 / 2  is climbed, and Newton's method moves
   `pull` until the top is at c = 0. Whatever is in doubt is left to the general code, as NaN. */

#include "kernel.h"

typedef struct {
    Series *series;
    Question *question;
    const Region *region;
    const Effort *effort;
    Climb climb;
    double centre, unit, pull, spring;
    /* For each of an ascent's two points: c and asinh(x), with their gradients. */
    Ascent ascent;
    struct {
        double height, rise[MOST], outward[MOST];
    } parts[2];
    double theta[MOST];
} Walk;

static void lagrangian(void *context, Point *point) {
    Walk *walk = context;
    const int n = walk->climb.size, which = point != walk->ascent.points;
    double *rise = walk->parts[which].rise, *outward = walk->parts[which].outward;
    Point psi;
    likelihood(walk->series, point);
    const double c = walk->parts[which].height = point->value - walk->region->floor;
    if (!isfinite(c)) {
        point->value = -INFINITY;
        return;
    }
    stand_in(walk->question, point->theta, &psi);
    const double x = (psi.value - walk->centre) / walk->unit, length = sqrt(1 + x * x);
    const double slope = 1 / (length * walk->unit), bend = walk->pull * x / length;
    const double weight = 1 - walk->spring * c;
    point->value = walk->pull * copysign(log(fabs(x) + length), x) + c * (1 + weight) / 2;
    for (int i = 0; i < n; i++) {
        rise[i] = point->grad[i], outward[i] = slope * psi.grad[i];
        point->grad[i] = walk->pull * outward[i] + weight * rise[i];
        for (int j = 0; j <= i; j++)
            point->hess[j * n + i] = point->hess[i * n + j] =
                weight * point->hess[i * n + j] - walk->spring * rise[i] * rise[j] +
                walk->pull * slope * psi.hess[i * n + j] - bend * outward[i] * outward[j];
    }
}

/* Measure from the estimate, and give the change in theta for one standard error outward. */
static bool measure(Walk *walk, double *tangent) {
    const Region *region = walk->region;
    const int n = walk->climb.size;
    double lever[MOST], variance = 0;
    Point psi;
    stand_in(walk->question, region->theta, &psi);
    for (int j = 0; j < n; j++) {
        lever[j] = 0;
        for (int i = 0; i < n; i++) lever[j] += region->root[i * n + j] * psi.grad[i];
        variance += lever[j] * lever[j];
    }
    walk->centre = psi.value, walk->unit = copysign(sqrt(variance), region->z);
    for (int i = 0; i < n; i++) {
        tangent[i] = 0;
        for (int j = 0; j < n; j++) tangent[i] += region->root[i * n + j] * lever[j] / walk->unit;
    }
    return variance > 0 && isfinite(variance + psi.value);
}

/* Begin at `from` plus `step`, or at the first share of that step which is not far too low. */
static bool set_out(Walk *walk, const double *from, const double *step) {
    const Climb *climb = &walk->climb;
    const double depth = walk->region->z * walk->region->z;
    double share = 1;
    for (int tries = 0; tries <= walk->effort->halvings; tries++) {
        const bool last = tries == walk->effort->halvings;
        for (int i = 0; i < climb->size; i++)
            walk->theta[i] = clipped(climb, i, from[i] + (last ? 0 : share * step[i]));
        if (begin(climb, walk->theta, &walk->ascent) && (last || walk->parts[0].height > -depth))
            return true;
        share /= 2;
    }
    return false;
}

/* Toward xi = -1 lies a corner that traps whatever touches it. So the least xi is lowered by
   stages, each only once the limit is seen to lie beyond it. */
static bool lower_xi(Walk *walk, double xi) {
    const int last = walk->climb.size - 1;
    const double least = walk->region->lower[last], before = walk->climb.lower[last];
    const double gap = (1 + xi) * walk->effort->stage;
    walk->climb.lower[last] = gap < walk->effort->last_gap ? least : fmax(gap - 1, least);
    return walk->climb.lower[last] != before;
}

/* From the ascent that has begun, to the limit of the stand-in, which is left in walk->theta. */
static bool converge(Walk *walk) {
    const Effort *effort = walk->effort;
    Climb *climb = &walk->climb;
    const int n = climb->size, last = n - 1;
    for (int round = 0; round < effort->rounds; round++) {
        const Stop stop = ascend(climb, &walk->ascent);
        const Point *at = walk->ascent.at;
        const int which = at != walk->ascent.points;
        const double *rise = walk->parts[which].rise, c = walk->parts[which].height;
        if (stop != MAXIMUM || (walk->region->has_xi && at->theta[last] > effort->highest_xi))
            return false;
        int free[MOST];
        double from[MOST], step[MOST], miss = c, fall = 0;
        const int count = free_coordinates(climb, at, free);
        solve(n, at->hess, count, free, walk->parts[which].outward, step);
        for (int i = 0; i < n; i++) miss += rise[i] * walk->ascent.step[i], fall -= rise[i] * step[i];
        const double wanted = fall > 0 ? walk->pull + miss / fall : miss > 0 ? INFINITY : 0;
        const double pull = fmin(fmax(wanted, walk->pull / effort->leap), walk->pull * effort->leap);
        for (int i = 0; i < n; i++)
            from[i] = at->theta[i], step[i] = walk->ascent.step[i] + (pull - walk->pull) * step[i];
        walk->pull = pull;
        const double level = 1 / walk->spring;
        const bool released = walk->region->has_xi && count < n && miss > -effort->near * level &&
                              from[last] <= climb->lower[last] && lower_xi(walk, from[last]);
        if (!released && pull == wanted && fabs(c) < effort->miss * level &&
            walk->ascent.gain < effort->miss * effort->miss * level) {
            for (int i = 0; i < n; i++) walk->theta[i] = clipped(climb, i, from[i] + step[i]);
            return true;
        }
        if (!set_out(walk, from, step)) return false;
    }
    return false;
}

/* A probability or a ratio can be infinite in a part of the region, and has no slope there. Its
   stand-in at w is smooth, and positive where the answer is above w. So the stand-in is taken to
   its limit, and w to the answer there, until the two agree (Dinkelbach's method). */
static double iterate(Walk *walk) {
    const Effort *effort = walk->effort;
    const double way = copysign(1, walk->region->z);
    double *w = &walk->question->level, from[MOST], still[MOST] = {0}, tangent[MOST];
    bool seen = isfinite(answer(walk->question, walk->region->theta));
    for (int round = 0; round < effort->rounds && converge(walk); round++) {
        const double found = answer(walk->question, walk->theta);
        if (found == way * INFINITY || (isnan(found) && way * *w > 0)) return way * INFINITY;
        if (isfinite(found)) {
            if (fabs(found - *w) < effort->miss * (1 + fabs(found))) return found;
            *w = found, seen = true;
        } else if (seen) return NAN;
        else if (fabs(*w) >= effort->last_level) return -way * INFINITY;
        else *w *= effort->leap;
        memcpy(from, walk->theta, walk->climb.size * sizeof(double));
        if (!measure(walk, tangent) || !set_out(walk, from, still)) return NAN;
    }
    return NAN;
}

double limit(Series *series, Question *question, const Region *region, const Rules *rules,
             const Effort *effort, double *theta) {
    const int n = series->model->size;
    const double z = fabs(region->z), way = copysign(1, region->z);
    Walk walk;
    walk.series = series, walk.question = question, walk.region = region, walk.effort = effort;
    walk.pull = z * sqrt(1 + z * z), walk.spring = effort->spring / (z * z);
    climb_init(&walk.climb, lagrangian, &walk, n, rules);
    walk.climb.maxiter = (int)effort->maxiter, walk.climb.enough = effort->loose * z * z;
    memcpy(walk.climb.lower, region->lower, n * sizeof(double));
    memcpy(walk.climb.upper, region->upper, n * sizeof(double));
    if (region->has_xi) {
        walk.climb.stride[n - 1] = effort->stride;
        lower_xi(&walk, fmin(region->theta[n - 1], effort->first_stage));
    }
    if (question->kind != QUANTILE) {
        const double estimate = answer(question, region->theta);
        if (estimate == way * INFINITY) return estimate;
        question->level = isfinite(estimate) ? estimate : -way * effort->first_level;
    }
    double step[MOST];
    if (!measure(&walk, step)) return NAN;
    for (int i = 0; i < n; i++) step[i] *= z;
    if (!set_out(&walk, region->theta, step)) return NAN;
    double found = NAN;
    if (question->kind != QUANTILE) found = iterate(&walk);
    else if (converge(&walk)) found = answer(question, walk.theta);
    memcpy(theta, walk.theta, n * sizeof(double));
    return found;
}
