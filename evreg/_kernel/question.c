/* Quantiles, probabilities and their ratios as functions of theta, with two derivatives.

   A place has z = u exp(-s), and z = (exp(xi L) - 1) / xi for a Gumbel or exponential level L. */

#include "kernel.h"

/* The closed forms below lose eps / a^3, so series serve below this size of a. */
static const double SMALL = 0.02;
enum { TERMS = 10 };
/* Beyond this level a Gumbel's tail is exponential to the last digit. */
static const double FAR_LEVEL = 37;

/* ---- Arithmetic on functions of theta, in place. Only the lower triangle is kept. ---- */

#define TRIANGLE(i, j) for (int i = 0; i < n; i++) for (int j = 0; j <= i; j++)

static double dot(int n, const double *row, const double *theta) {
    double sum = row[n];
    for (int i = 0; i < n; i++) sum += row[i] * theta[i];
    return sum;
}

INLINE void linear(int n, const double *row, const double *theta, Point *p) {
    p->value = dot(n, row, theta);
    for (int i = 0; i < n; i++) p->grad[i] = row[i];
    TRIANGLE(i, j) p->hess[i * n + j] = 0;
}

/* Apply a function that has this value, slope and curvature. */
INLINE void map(int n, Point *p, double value, double slope, double curve) {
    TRIANGLE(i, j) p->hess[i * n + j] = slope * p->hess[i * n + j] + curve * p->grad[i] * p->grad[j];
    for (int i = 0; i < n; i++) p->grad[i] *= slope;
    p->value = value;
}

INLINE void multiply(int n, Point *p, const Point *q) {
    TRIANGLE(i, j)
    p->hess[i * n + j] = p->hess[i * n + j] * q->value + p->value * q->hess[i * n + j] +
                         p->grad[i] * q->grad[j] + p->grad[j] * q->grad[i];
    for (int i = 0; i < n; i++) p->grad[i] = p->grad[i] * q->value + p->value * q->grad[i];
    p->value *= q->value;
}

INLINE void add(int n, Point *p, double factor, const Point *q) {
    TRIANGLE(i, j) p->hess[i * n + j] += factor * q->hess[i * n + j];
    for (int i = 0; i < n; i++) p->grad[i] += factor * q->grad[i];
    p->value += factor * q->value;
}

/* ---- Functions of one variable, as (value, slope, curvature) ---- */

/* (exp(a) - 1) / a. */
static void relative_exp(double a, double *f) {
    if (fabs(a) >= SMALL) {
        const double rise = expm1(a), by_a = 1 / a;
        f[0] = rise * by_a, f[1] = (rise + 1 - f[0]) * by_a, f[2] = (rise + 1 - 2 * f[1]) * by_a;
        return;
    }
    double term = 1;
    f[0] = f[1] = f[2] = 0;
    for (int k = 0; k < TERMS; term *= a / ++k)
        for (int d = 0; d < 3; d++) f[d] += term / (k + d + 1);
}

/* log(1 + a) / a. */
static void relative_log(double a, double *f) {
    if (fabs(a) >= SMALL) {
        const double inverse = 1 / (1 + a), by_a = 1 / a;
        f[0] = log1p(a) * by_a, f[1] = (inverse - f[0]) * by_a;
        f[2] = -(inverse * inverse + 2 * f[1]) * by_a;
        return;
    }
    double term = 1;
    f[0] = f[1] = f[2] = 0;
    for (int k = 0; k < TERMS; k++, term *= -a) {
        f[0] += term / (k + 1), f[1] -= term * (k + 1) / (k + 2);
        f[2] += term * (k + 1) * (k + 2) / (k + 3);
    }
}

/* How far a Gumbel's level must rise for the chance above it to fall by the factor exp(-w). */
static void gumbel_rise(double level, double w, double *f) {
    const double e = exp(-level), chance = -expm1(-e), rarer = chance * exp(-w);
    const double later = -log1p(-rarer), stretch = rarer > 0 ? later / rarer : 1;
    /* The hazard rates at the two levels. */
    const double q = e * (1 - chance) / chance, r = stretch * (1 - rarer), slope = q / r;
    f[0] = w - log(stretch * chance / e), f[1] = slope - 1;
    f[2] = slope * ((q + e - 1) - (r + later - 1) * slope);
}

/* ---- The questions ---- */

/* Multiply by exp(sign s) of a place. */
INLINE void scale(int n, const Question *question, int place, double sign, const double *theta,
                  Point *p) {
    if (!question->model->scales) return;
    Point s;
    linear(n, question->rows[ROW_S + place], theta, &s);
    const double factor = exp(sign * s.value);
    map(n, &s, factor, sign * factor, factor);
    multiply(n, p, &s);
}

INLINE void standardized(int n, const Question *question, int place, const double *theta,
                         Point *z) {
    linear(n, question->rows[ROW_U + place], theta, z);
    scale(n, question, place, -1, theta, z);
}

/* The z of a level that does not depend on theta. */
INLINE void at_level(int n, const Question *question, double level, const double *theta, Point *z) {
    double f[3];
    linear(n, question->rows[ROW_XI], theta, z);
    relative_exp(z->value * level, f);
    map(n, z, level * f[0], level * level * f[1], level * level * level * f[2]);
}

INLINE void quantile(int n, const Question *question, const double *theta, Point *out) {
    const int tau = question->model->tau;
    Point other;
    at_level(n, question, question->level, theta, out);
    scale(n, question, 0, 1, theta, out);
    linear(n, question->rows[ROW_U], theta, &other);
    add(n, out, -1, &other);
    if (tau < 0) return;
    for (int i = 0; i < n; i++) other.grad[i] = i == tau;
    const double by_tau = 1 / theta[tau];
    map(n, &other, by_tau, -by_tau * by_tau, 2 * by_tau * by_tau * by_tau);
    multiply(n, out, &other);
}

/* The z that is exp(w) times rarer than that of place `common`. Where the event is impossible
   there, this goes on smoothly, as 1 + xi z times exp(xi w). */
INLINE void rarer(int n, const Question *question, int common, double w, const double *theta,
                  Point *out) {
    Point z, xi, rise;
    double f[3];
    standardized(n, question, common, theta, &z);
    linear(n, question->rows[ROW_XI], theta, &xi);
    linear(n, question->rows[ROW_XI], theta, &rise);
    multiply(n, &rise, &z);
    relative_log(rise.value, f);
    const bool exponential = question->model->family.base == EXPONENTIAL;
    if (exponential || (z.value > 0 && !(z.value * f[0] < FAR_LEVEL)))
        at_level(n, question, w, theta, out);
    else {
        map(n, &rise, f[0], f[1], f[2]);
        multiply(n, &rise, &z);
        gumbel_rise(rise.value, w, f);
        map(n, &rise, f[0], f[1], f[2]);
        linear(n, question->rows[ROW_XI], theta, out);
        multiply(n, out, &rise);
        relative_exp(out->value, f);
        map(n, out, f[0], f[1], f[2]);
        multiply(n, out, &rise);
    }
    multiply(n, &xi, &z);
    xi.value += 1;
    multiply(n, out, &xi);
    add(n, out, 1, &z);
}

INLINE void evaluate(int n, const Question *question, const double *theta, Point *out) {
    const double w = question->level;
    if (question->kind == QUANTILE) return quantile(n, question, theta, out);
    /* The z that the event has in the rarer place, less the z that it would need. */
    const int rare = question->kind == RATIO && w >= 0;
    const double sign = question->kind == RATIO && !rare ? -1 : 1;
    Point z;
    if (question->kind == PROBABILITY) at_level(n, question, w, theta, out);
    else rarer(n, question, !rare, fabs(w), theta, out);
    standardized(n, question, rare, theta, &z);
    add(n, out, -1, &z);
    map(n, out, -sign * out->value, -sign, 0);
}

void stand_in(const Question *question, const double *theta, Point *out) {
    /* The usual sizes are unrolled. */
    switch (question->model->size) {
    case 3: return evaluate(3, question, theta, out);
    case 4: return evaluate(4, question, theta, out);
    default: return evaluate(question->model->size, question, theta, out);
    }
}

static double level_at(const Question *question, int place, const double *theta) {
    const int n = question->model->size;
    const double xi = dot(n, question->rows[ROW_XI], theta);
    const double z = dot(n, question->rows[ROW_U + place], theta) *
                     exp(-dot(n, question->rows[ROW_S + place], theta));
    return xi * z <= -1 ? copysign(INFINITY, z) : xi ? log1p(xi * z) / xi : z;
}

static double log_chance(const Question *question, int place, const double *theta) {
    const double level = level_at(question, place, theta);
    if (question->model->family.base == EXPONENTIAL) return -level;
    return level > FAR_LEVEL ? -level : log(-expm1(-exp(-level)));
}

double answer(const Question *question, const double *theta) {
    if (question->kind == PROBABILITY) return level_at(question, 0, theta);
    if (question->kind == RATIO)
        return log_chance(question, 0, theta) - log_chance(question, 1, theta);
    Point point;
    stand_in(question, theta, &point);
    return point.value;
}
