/* Safeguarded Newton's method for one series, step for step as in _solvers/newton.py. */

#include "kernel.h"

void climb_init(Climb *climb, void (*evaluate)(void *, Point *), void *context, int size,
                const Rules *rules) {
    climb->evaluate = evaluate, climb->context = context, climb->size = size;
    climb->rules = rules, climb->maxiter = 0, climb->enough = 0;
    for (int i = 0; i < size; i++)
        climb->lower[i] = -INFINITY, climb->upper[i] = climb->stride[i] = INFINITY;
}

INLINE bool sound(const Point *point, int size) {
    double sum = point->value;
    for (int i = 0; i < size; i++) {
        double row = 0;
        for (int j = 0; j <= i; j++) row += point->hess[i * size + j];
        sum += row;
    }
    return isfinite(sum);
}

bool begin(const Climb *climb, const double *theta, Ascent *ascent) {
    Point *at = ascent->at = ascent->points;
    for (int i = 0; i < climb->size; i++) at->theta[i] = theta[i];
    climb->evaluate(climb->context, at);
    return sound(at, climb->size);
}

/* An uphill step, and whether it is Newton's own. */
INLINE bool direction(const Climb *climb, const Point *at, double *step) {
    int free[MOST];
    const int count = free_coordinates(climb, at, free);
    if (solve(climb->size, at->hess, count, free, at->grad, step)) return true;
    solve_turned(climb->size, at->hess, count, free, at->grad, step, climb->rules);
    return false;
}

/* The damped step, within the strides, and just past the first bound that it meets. */
INLINE void advance(const Climb *climb, const double *theta, const double *step, double size,
                    double damping, double *trial) {
    const Rules *rules = climb->rules;
    double length = size > rules->longest ? damping * rules->longest / size : damping;
    for (int i = 0; i < climb->size; i++) {
        const double pace = fabs(step[i]);
        const double room = step[i] > 0 ? climb->upper[i] - theta[i] : theta[i] - climb->lower[i];
        if (length * pace > damping * climb->stride[i]) length = damping * climb->stride[i] / pace;
        if (room > 0 && length * pace > room * (1 + rules->overshoot))
            length = room * (1 + rules->overshoot) / pace;
    }
    for (int i = 0; i < climb->size; i++) trial[i] = clipped(climb, i, theta[i] + length * step[i]);
}

Stop ascend(const Climb *climb, Ascent *ascent) {
    const Rules *rules = climb->rules;
    const int n = climb->size;
    double *step = ascent->step, damping = 1, previous = INFINITY, size = 0, farthest = 0;
    bool definite = false, moved = true;
    ascent->iterations = 0;
    if (!sound(ascent->at, n)) return STALLED;
    for (;; ascent->iterations++) {
        Point *at = ascent->at, *trial = ascent->points + (at == ascent->points);
        if (moved) {
            definite = direction(climb, at, step);
            ascent->gain = size = farthest = 0;
            for (int i = 0; i < n; i++) {
                const double far = fabs(at->theta[i]), relative = fabs(step[i]) / (1 + far);
                ascent->gain += at->grad[i] * step[i];
                size = relative > size ? relative : size;
                farthest = far > farthest ? far : farthest;
            }
        }
        const double gain = ascent->gain, level = 1 + fabs(at->value);
        const bool small = gain < rules->gain * level, stuck = damping < rules->least_damping;
        const bool last = ascent->iterations >= climb->maxiter, enough = gain < climb->enough;
        if (small || stuck || enough || last || ascent->iterations >= rules->patience) {
            const bool settled =
                (gain < rules->gain && size > rules->shrinking * previous) || (small && stuck);
            const double needed = settled ? rules->loose_size : small ? rules->size : 0;
            if (definite && (enough || size < needed)) return MAXIMUM;
            if (settled) return FLAT;
            if (stuck) return STALLED;
            if (farthest > rules->farthest) return ESCAPED;
            if (last) return EXHAUSTED;
        }
        advance(climb, at->theta, step, size, damping, trial->theta);
        climb->evaluate(climb->context, trial);
        moved = trial->value >= at->value - rules->rounding * level && sound(trial, n);
        if (moved) ascent->at = trial, previous = size;
        damping *= moved ? rules->recovery : rules->retreat;
        if (damping > 1) damping = 1;
    }
}

void finish(const Climb *climb, Ascent *ascent) {
    Point *at = ascent->at;
    const int n = climb->size;
    at->value += ascent->gain / 2;
    for (int i = 0; i < n; i++) {
        at->theta[i] = clipped(climb, i, at->theta[i] + ascent->step[i]);
        for (int j = 0; j < n; j++) at->grad[i] += at->hess[i * n + j] * ascent->step[j];
    }
}
