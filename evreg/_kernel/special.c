/* Gamma and beta functions of the shapes, with their derivatives. */

#include "kernel.h"

static const double LOG_ROOT_2PI = 0.9189385332046728;
/* Stirling's series is exact to rounding from here on. */
static const double LARGE = 13;
static const double STIRLING[] = {1. / 12, -1. / 360, 1. / 1260, -1. / 1680, 1. / 1188, -691. / 360360};

/* With R = log Gamma(x) less Stirling's formula: R, x R' and x^2 R''. These stay small at any x,
   so that what is large can be cancelled on paper. */
static void stirling_error(double x, double *out) {
    double y = x, product = 1, first = 0, second = 0;
    for (; y < LARGE && x > 0; y++) product *= y, first += x / y, second += x / y * (x / y);
    double power = 1 / y;
    out[0] = out[1] = out[2] = 0;
    for (int k = 0; k < 6; k++, power /= y * y) {
        const double term = STIRLING[k] * power, order = 2 * k + 1;
        out[0] += term, out[1] -= order * term, out[2] += order * (order + 1) * term;
    }
    if (y == x) return;
    const double log_x = log(x), log_y = log(y), r = x / y;
    out[0] += (y - 0.5) * log_y - (x - 0.5) * log_x - (y - x) - log(product);
    out[1] = x * (log_y - log_x) + r * (out[1] - 0.5) - first + 0.5;
    out[2] = r * r * (out[2] + y + 0.5) + second - x - 0.5;
}

/* log Gamma(x) and its two derivatives, for x > 0. */
void log_gamma(double x, double *out) {
    const double log_x = log(x);
    stirling_error(x, out);
    /* Near its zeros the sum would cancel; and lgamma is not safe in threads. */
    out[0] = x > 0 && x < LARGE ? log(tgamma(x)) : out[0] + (x - 0.5) * log_x - x + LOG_ROOT_2PI;
    out[1] = log_x + (out[1] - 0.5) / x, out[2] = (out[2] + x + 0.5) / (x * x);
}

/* At k = 1 / q^2: R + log(2 pi) / 2 with two derivatives in q; then `log_gamma` of 1 + k. */
void prentice_constants(double q, double unused, double *out) {
    if (fabs(q) < 1e-60) q = 1e-60;
    const double k = 1 / (q * q);
    stirling_error(k, out);
    out[0] += LOG_ROOT_2PI, out[2] = (4 * out[2] + 6 * out[1]) * k, out[1] *= -2 / q;
    log_gamma(1 + k, out + 3);
}

/* a and b; then the jet of -log B(a, b) in (log a, log b). */
void beta_constants(double log_a, double log_b, double *out) {
    const double shape[] = {exp(log_a), exp(log_b)}, logs[] = {log_a, log_b};
    const double total = shape[0] + shape[1], log_total = log(total);
    double whole[3], own[3], *jet = out + 2;
    stirling_error(total, whole);
    jet[VALUE] = whole[0] + log_total / 2 - LOG_ROOT_2PI;
    for (int i = 0; i < 2; i++) {
        const double x = out[i] = shape[i], other = shape[1 - i], share = x / total;
        const double gap = other < x ? log1p(other / x) : log_total - logs[i];
        stirling_error(x, own);
        jet[VALUE] += (x - 0.5) * gap - own[0];
        jet[SLOPE(i)] = x * gap + share * (whole[1] - 0.5) - (own[1] - 0.5);
        jet[CURVE(i, i)] =
            jet[SLOPE(i)] + share * share * (whole[2] + 0.5) - (own[2] + 0.5) - x * (other / total);
    }
    const double least = fmin(shape[0], shape[1]), most = fmax(shape[0], shape[1]);
    jet[CURVE(1, 0)] = least * (most / total) * (1 + (whole[2] + 0.5) / total);
}
