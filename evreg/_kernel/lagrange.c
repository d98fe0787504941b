/* Newton's method on Lagrange's conditions for one bound, step for step as in
   _inference/lagrange.py, which gives the reasons. */

#include "program.h"

/* Unlike fmax, this keeps a NaN in x. */
INLINE double at_least(double x, double least) { return x < least ? least : x; }

INLINE double dot(int n, const double *first, const double *second) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += first[i] * second[i];
    return sum;
}

/* Shorten a step to the strides and to theta's own size, and so that tau stays positive. */
INLINE void shorten(int n, const Climb *limits, int tau, const double *theta, double *step) {
    double excess = 1;
    for (int i = 0; i < n; i++) {
        double longest = -at_least(-2 * (1 + fabs(theta[i])), -limits->stride[i]);
        if (i == tau && step[i] < 0) longest = 0.7 * theta[i];
        excess = at_least(excess, fabs(step[i]) / longest);
    }
    for (int i = 0; i < n; i++) step[i] /= excess;
}

/* Take the coordinates that press on a bound out of a system. The result says whether psi itself
   can go no farther. */
INLINE bool hold(int n, const Climb *limits, double multiplier, Point *at, double *slope) {
    bool low[MOST], high[MOST], rests = false, walled = true;
    for (int i = 0; i < n; i++) {
        low[i] = at->theta[i] <= limits->lower[i], high[i] = at->theta[i] >= limits->upper[i];
        rests |= low[i] || high[i];
        walled &= slope[i] == 0 || (low[i] && slope[i] < 0) || (high[i] && slope[i] > 0);
    }
    for (int i = 0; rests && i < n; i++) {
        const bool presses = (at->grad[i] + multiplier * slope[i] > 0) == high[i] && !walled;
        if (!(low[i] && high[i]) && !((low[i] || high[i]) && presses)) continue;
        for (int j = 0; j < n; j++) at->hess[i * n + j] = at->hess[j * n + i] = -(i == j);
        at->grad[i] = slope[i] = 0;
    }
    return rests && walled;
}

typedef enum { UNSOUND, ONWARD, ARRIVED } Outcome;

/* One pass at at->theta. Unless that is unsound, it gives the step and renews the tangent `along`. */
INLINE Outcome pass(int n, Surface *surface, Program *program, const Region *region,
                    const Steps *steps, Point *at, double *along, double *step, Bound *bound) {
    const double side = copysign(1, region->z), level = fabs(region->z);
    double slope[MOST], climb[MOST], tangent[MOST], stiffness = 0, travelled = 0;
    int every[MOST];
    Point psi;
    surface_at(surface, at);
    const double spare = at->value - region->floor;
    if (!(spare > -steps->depth - level * level / 2)) return UNSOUND;
    answer(program, at->theta, &psi);
    for (int i = 0; i < n; i++) slope[i] = side * psi.grad[i], every[i] = i;
    const double multiplier = at_least(-dot(n, at->grad, along) / dot(n, slope, along), 0);
    for (int i = 0; i < n * n; i++) at->hess[i] += multiplier * side * psi.hess[i];
    const bool walled = hold(n, &region->limits, multiplier, at, slope);
    if (spare > 0 && (walled || side * psi.value == INFINITY)) {
        memset(step, 0, n * sizeof(double));
        *bound = (Bound){psi.value, true};
        return ARRIVED;
    }
    for (int i = 0; i < n * n; i++) stiffness = at_least(stiffness, fabs(at->hess[i]));
    stiffness *= steps->stiffness / dot(n, slope, slope);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) at->hess[i * n + j] -= stiffness * slope[i] * slope[j];
    if (!solve(n, at->hess, n, every, at->grad, climb)) return UNSOUND;
    solve(n, at->hess, n, every, slope, tangent);
    const double rate = dot(n, slope, tangent), drift = dot(n, slope, climb);
    for (int i = 0; i < n; i++) {
        tangent[i] /= rate, climb[i] -= tangent[i] * drift;
        travelled += slope[i] * (at->theta[i] - region->theta[i]);
    }
    const double decrement = dot(n, at->grad, climb), fall = -dot(n, at->grad, tangent);
    const double root = sqrt(at_least(level * level - 2 * spare - decrement, 1e-2 * level * level));
    double move = at_least((level - root) * root / at_least(fall, 1e-300), -fabs(travelled) / 2);
    move = -at_least(-move, -2 * fabs(travelled)) / (1 + decrement);
    double sum = psi.value;
    bool done = fabs(level - root) < steps->miss && decrement < steps->decrement && fall > 0;
    for (int i = 0; i < n; i++) {
        sum += climb[i] += move * tangent[i];
        done &= fabs(climb[i]) < steps->size * (1 + fabs(at->theta[i]));
    }
    if (!isfinite(sum)) return UNSOUND;
    memcpy(step, climb, n * sizeof(double)), memcpy(along, tangent, n * sizeof(double));
    if (done) *bound = (Bound){psi.value + side * move, false};
    return done ? ARRIVED : ONWARD;
}

INLINE void lagrange_in(int n, Surface *surface, Program *program, const Region *region,
                        const Steps *steps, double *theta, Bound *bound) {
    const double z = region->z, *home = region->theta;
    double base[MOST], step[MOST], along[MOST], estimate, sum = 0;
    const double se = linearize(program, region, &estimate, step);
    const bool stays = se == 0 || z * estimate == INFINITY;
    bool moves = false;
    for (int i = 0; i < n; i++) step[i] = se > 0 && z != 0 ? z * step[i] : 0;
    if (stays || fabs(z) < steps->tiny) {
        for (int i = 0; i < n; i++) theta[i] = home[i] + step[i];
        *bound = (Bound){stays ? estimate : estimate + z * se, stays};
        return;
    }
    shorten(n, &region->limits, program->tau, home, step);
    for (int i = 0; i < n; i++) {
        sum += along[i] = step[i] = isnan(theta[i]) ? step[i] : theta[i] - home[i];
        theta[i] = base[i] = home[i], moves |= step[i] != 0;
    }
    *bound = (Bound){NAN, false};
    Point at;
    for (int count = 0; moves && isfinite(sum) && count < steps->passes; count++) {
        for (int i = 0; i < n; i++) at.theta[i] = clipped(&region->limits, i, base[i] + step[i]);
        const Outcome outcome = pass(n, surface, program, region, steps, &at, along, step, bound);
        if (outcome == ARRIVED) {
            for (int i = 0; i < n; i++) theta[i] = at.theta[i] + step[i];
            return;
        }
        if (outcome == UNSOUND)
            for (int i = 0; i < n; i++) step[i] *= steps->retreat;
        else {
            memcpy(base, at.theta, n * sizeof(double));
            shorten(n, &region->limits, program->tau, base, step);
        }
    }
}

void lagrange(Surface *surface, Program *program, const Region *region, const Steps *steps,
              double *theta, Bound *bound) {
    UNROLLED(lagrange_in, surface->size, surface, program, region, steps, theta, bound);
}
