/* The farthest that an answer goes where the log-likelihood is above a floor.

   With c the height above the floor, and x the answer in standard errors from its estimate, the
   augmented Lagrangian  pull asinh(x) + c - spring c^2 / 2  is climbed, and Newton's method moves
   `pull` until the top is at c = 0. Whatever is in doubt is left to the general code, as NaN. */

#include "program.h"

typedef struct {
    Surface *surface;
    Program *program;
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
    surface_at(walk->surface, point);
    const double c = walk->parts[which].height = point->value - walk->region->floor;
    if (!isfinite(c)) {
        point->value = -INFINITY;
        return;
    }
    answer(walk->program, point->theta, &psi);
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

double linearize(Program *program, const Region *region, double *estimate, double *tangent) {
    const int n = program->size;
    double lever[MOST], variance = 0;
    Point psi;
    answer(program, region->theta, &psi);
    for (int j = 0; j < n; j++) {
        lever[j] = 0;
        for (int i = 0; i < n; i++) lever[j] += region->root[i * n + j] * psi.grad[i];
        variance += lever[j] * lever[j];
    }
    const double se = sqrt(variance);
    for (int i = 0; i < n; i++) {
        tangent[i] = 0;
        for (int j = 0; j < n; j++) tangent[i] += region->root[i * n + j] * lever[j] / se;
    }
    *estimate = psi.value;
    return se;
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
    const int at = walk->region->xi;
    const double least = walk->region->limits.lower[at], before = walk->climb.lower[at];
    const double gap = (1 + xi) * walk->effort->stage;
    walk->climb.lower[at] = gap < walk->effort->last_gap ? least : fmax(gap - 1, least);
    return walk->climb.lower[at] != before;
}

/* From the ascent that has begun, to the limit, whose point is left in walk->theta. */
static bool converge(Walk *walk) {
    const Effort *effort = walk->effort;
    Climb *climb = &walk->climb;
    const int n = climb->size, xi = walk->region->xi;
    for (int round = 0; round < effort->rounds; round++) {
        const Stop stop = ascend(climb, &walk->ascent);
        const Point *at = walk->ascent.at;
        const int which = at != walk->ascent.points;
        const double *rise = walk->parts[which].rise, c = walk->parts[which].height;
        if (stop != MAXIMUM || (xi >= 0 && at->theta[xi] > effort->highest_xi)) return false;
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
        const bool released = xi >= 0 && count < n && miss > -effort->near * level &&
                              from[xi] <= climb->lower[xi] && lower_xi(walk, from[xi]);
        if (!released && pull == wanted && fabs(c) < effort->miss * level &&
            walk->ascent.gain < effort->miss * effort->miss * level) {
            for (int i = 0; i < n; i++) walk->theta[i] = clipped(climb, i, from[i] + step[i]);
            return true;
        }
        if (!set_out(walk, from, step)) return false;
    }
    return false;
}

void limit(Surface *surface, Program *program, const Region *region, const Effort *effort,
           double *theta, Found *found) {
    const int n = surface->size, xi = region->xi;
    const double z = fabs(region->z);
    const bool warm = found->pull > 0;
    double step[MOST], from[MOST];
    Walk walk;
    walk.surface = surface, walk.program = program, walk.region = region, walk.effort = effort;
    walk.pull = warm ? found->pull : z * sqrt(1 + z * z), walk.spring = effort->spring / (z * z);
    walk.climb = region->limits, walk.climb.evaluate = lagrangian, walk.climb.context = &walk;
    walk.climb.maxiter = (int)effort->maxiter, walk.climb.enough = effort->loose * z * z;
    for (int i = 0; i < n; i++) {
        if (walk.climb.stride[i] < INFINITY) walk.climb.stride[i] = effort->stride;
        from[i] = warm ? theta[i] : region->theta[i];
    }
    if (xi >= 0) lower_xi(&walk, fmin(from[xi], effort->first_stage));
    *found = (Found){NAN, NAN, NAN};
    walk.unit = copysign(linearize(program, region, &walk.centre, step), region->z);
    if (walk.unit == 0 || !isfinite(walk.unit + walk.centre)) return;
    for (int i = 0; i < n; i++) step[i] *= warm ? 0 : region->z;
    if (!set_out(&walk, from, step) || !converge(&walk)) return;
    Point psi;
    answer(program, walk.theta, &psi);
    memcpy(theta, walk.theta, n * sizeof(double));
    *found = (Found){psi.value, fabs(walk.unit), walk.pull};
}
