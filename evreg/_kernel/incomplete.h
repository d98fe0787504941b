/* The families whose tails are incomplete gamma and beta functions, with their derivatives in the
   shapes: the twins of prentice.py, log_gamma.py and beta_inverse_weibull.py. */

/* `count` arrays of a function of the shapes, which is called once for a run of equal rows. */
INLINE void of_shapes(void (*function)(double, double, double *), int count, const double *a,
                      const double *b, int rows, double *work) {
    double found[STAGE_SCRATCH] = {0}, last_a = NAN, last_b = NAN;
    for (int i = 0; i < rows; i += LANES) {
        if (!ANY(IS(AT(a, i) != last_a) | IS(AT(b, i) != last_b))) {
            for (int k = 0; k < count; k++) AT(WORK(k), i) = all(found[k]);
            continue;
        }
        for (int row = i; row < i + LANES; row++) {
            if (a[row] != last_a || b[row] != last_b)
                function(last_a = a[row], last_b = b[row], found);
            for (int k = 0; k < count; k++) WORK(k)[row] = found[k];
        }
    }
}

/* Store the log of a tail where `same` holds, and of its complement elsewhere. Where `beyond`
   holds, the given tail is 0. */
static void store_tail(const vec *tail, int variables, const bits *same, const bits *beyond, int i,
                       double *jet) {
    vec value = pick(*beyond, all(-INFINITY), tail[VALUE]), other = log1mexp(value);
    vec share = pick(*same, all(1), -vexp(value - other));
    bits flat = *beyond | IS(share == 0);
    JET(VALUE) = pick(*same, value, other);
    for (int a = 0; a < variables; a++) {
        JET(SLOPE(a)) = unless(flat, share * tail[SLOPE(a)]);
        for (int b = 0; b <= a; b++) {
            vec spread = unless(*same, JET(SLOPE(a)) * (tail[SLOPE(b)] - JET(SLOPE(b))));
            JET(CURVE(a, b)) = unless(flat, share * tail[CURVE(a, b)] + spread);
        }
    }
}

/* ---- Prentice's log gamma ---- */

/* E = (exp(q w) - 1 - q w) / q^2, with two derivatives in q. The closed forms lose eps / q^3. */
INLINE Curve drop(vec w, vec q, vec by_q) {
    vec a = q * w, rise = vexpm1(a) * by_q, value = (rise - w) * by_q;
    vec first = (w * rise - 2 * value) * by_q, second = (w * (value + q * first) - 3 * first) * by_q;
    bits small = IS(magnitude(q) < 0.05) & IS(magnitude(a) < 0.5);
    if (!ANY(small)) return (Curve){value, first, second};
    vec series = all(0), square = w * w, gap = 2 - a;
    double by_factorial = 1 / 20922789888000.; /* 16! */
#pragma GCC unroll 13
    for (int n = 12; n >= 0; n--)
        series = series * a + (n + 2) * (n + 1) * by_factorial, by_factorial *= n + 4;
    second = pick(small, square * square * series, second);
    first = pick(small, (square * w - q * gap * second) / ((3 - a) * gap + a), first);
    return (Curve){pick(small, (square - q * first) / gap, value), first, second};
}

/* log P(G < x) by the power series in x. `gamma` is log Gamma(1 + k) with its derivatives. */
INLINE void gamma_by_series(vec w, vec q, Curve gamma, vec *tail) {
    vec by_q = 1 / q, k = by_q * by_q, log_x = vlog(k) + q * w, x = vexp(log_x);
    vec term = all(1), first = all(0), second = first, third = first;
    for (int n = 1; n < 29; n++) {
        vec share = 1 / (k + (double)n);
        term *= x * (-1. / n);
        first += term * share, second += term * share * share, third += term * share * share * share;
    }
    vec by_total = 1 / (1 + k * first), by_k = (first - k * second) * by_total;
    /* Derivatives in v = log x and in k, and then the chain rule. */
    vec v = k * vexp(-x) * by_total, vk = v * (q * q - by_k), lk = log_x - gamma.g + by_k;
    vec vv = v * (k * (k * first + one_less_exp(-x)) * by_total - x);
    vec kk = 2 * (k * third - second) * by_total - by_k * by_k - gamma.h;
    vec v_q = w - 2 * by_q, k_q = -2 * k * by_q, mixed = vv * v_q + vk * k_q;
    tail[VALUE] = k * log_x - gamma.value + log1p_with(k * first, by_total);
    tail[SLOPE(Z)] = v * q, tail[SLOPE(SHAPE)] = v * v_q + lk * k_q;
    tail[CURVE(Z, Z)] = vv * q * q, tail[CURVE(SHAPE, Z)] = mixed * q + v;
    tail[CURVE(SHAPE, SHAPE)] = mixed * v_q + (vk * v_q + kk * k_q) * k_q + 2 * k * (v + 3 * k * lk);
}

/* The lower half of Gauss's rule of 30 points on (0, 1). */
static const double GAUSS_NODES[] = {
    0.0015532579626752298, 0.008165938360126395, 0.019989067515846243, 0.03689997628536284,
    0.05871973210397366,   0.08521711880861581,  0.11611128394758691,  0.1510747526033421,
    0.18973690850537858,   0.23168792592899004,  0.2764831152309554,   0.32364763723456097,
    0.3726815369160551,    0.4230650431957082,   0.47426407872234116};
static const double GAUSS_WEIGHTS[] = {
    0.0039840962480833025, 0.00923323415554548,  0.014392353941661684, 0.019399596284813525,
    0.024201336415297026,  0.028746578108809533, 0.032987114941090245, 0.0368779873688526,
    0.04037794761471011,   0.04344989360054149,  0.04606126111889306,  0.04818436858732213,
    0.049796710293397634,  0.05088119487420275,  0.05142632644677942};
/* The rule integrates the density until its log has fallen by this much. */
static const double FALL = 36;

/* The log of the tail beyond w, away from the mode at 0. `error` is the normalizing constant. */
INLINE void gamma_by_quadrature(vec w, vec q, Curve error, vec *tail) {
    vec side = sign_of(w);
    w *= side, q *= side;
    /* At w + t the log density has fallen by b t + c E(t). */
    vec by_q = 1 / q, c = vexp(q * w);
    Curve e = drop(w, q, by_q);
    vec b = w + q * e.value, root = pick(IS(b > 1e150), b, vsqrt(b * b + 2 * FALL * c));
    vec reach = 2 * FALL / (b + root), rough = pick(IS(magnitude(q) < 1e-4), all(1e-4), q);
    for (int pass = 0; pass < 2; pass++) {
        vec rise = vexpm1(rough * reach) / rough;
        reach -= (b * reach + c * (rise - reach) / rough - FALL) / (b + c * rise);
    }
    vec total = all(0), t = total, f = total, f_q = total, f_qq = total, first = total, square = total;
    for (int n = 0; n < 30; n++) {
        vec at = (n < 15 ? GAUSS_NODES[n] : 1 - GAUSS_NODES[n - 15]) * reach;
        Curve d = drop(at, q, by_q);
        vec mass = GAUSS_WEIGHTS[n % 15] * vexp(-b * at - c * d.value);
        vec fall_q = (e.value + q * e.g) * at + c * (w * d.value + d.g);
        total += mass, t += mass * at, f += mass * d.value, f_q += mass * d.g, f_qq += mass * d.h;
        first += mass * fall_q, square += mass * fall_q * fall_q;
    }
    vec by_total = 1 / total, hazard = by_total / reach;
    vec second = ((2 * e.g + q * e.h) * t + c * (w * (w * f + 2 * f_q) + f_qq)) * by_total;
    first *= by_total;
    tail[VALUE] = -e.value - error.value - vlog(hazard);
    tail[SLOPE(Z)] = -hazard * side, tail[SLOPE(SHAPE)] = -(e.g + first) * side - error.g;
    tail[CURVE(Z, Z)] = -hazard * (c * (t + q * f) * by_total), tail[CURVE(SHAPE, Z)] = -hazard * first;
    tail[CURVE(SHAPE, SHAPE)] = square * by_total - first * first - second - e.h - error.h;
}

#define CURVE_AT(first) ((Curve){AT(WORK(first), i), AT(WORK(first + 1), i), AT(WORK(first + 2), i)})

STAGE(prentice) {
    of_shapes(prentice_constants, 6, in->shapes[0], in->shapes[0], in->rows, work);
    EACH(i, in->rows) {
        vec w = AT(in->z, i), q = AT(in->shapes[0], i), c = vexp(q * w);
        bits endless = IS(magnitude(w) == INFINITY);
        Curve error = CURVE_AT(0);
        if (kind == LOGPDF) {
            Curve e = drop(w, q, 1 / q);
            JET(VALUE) = pick(endless, all(-INFINITY), -e.value - error.value);
            JET(SLOPE(Z)) = -w - q * e.value, JET(SLOPE(SHAPE)) = -e.g - error.g;
            JET(CURVE(Z, Z)) = -c, JET(CURVE(SHAPE, Z)) = -e.value - q * e.g;
            JET(CURVE(SHAPE, SHAPE)) = -e.h - error.h;
            continue;
        }
        /* The power series serves while G and its shape are below 3. */
        bits series = IS(c < 3 * q * q) & IS(1 < 3 * q * q);
        vec tail[ENTRIES(2)] = {{0}}, near[ENTRIES(2)];
        if (ANY(~series)) gamma_by_quadrature(w, q, error, tail);
        if (ANY(series)) {
            gamma_by_series(w, q, CURVE_AT(3), near);
            for (int k = 0; k < ENTRIES(2); k++) tail[k] = pick(series, near[k], tail[k]);
        }
        bits upper = IS(pick(series, -q, sign_of(w)) > 0), same = kind == LOGSF ? upper : ~upper;
        bits beyond = (endless | IS(q * w > 709.78 - FALL)) & IS(q == q);
        store_tail(tail, 2, &same, &beyond, i, jet);
    }
}

/* log G for G ~ Gamma(exp(s)) is Prentice's at w = (z - s) / q and q = exp(-s / 2). */
STAGE(gamma_of_log) {
    EACH(i, in->rows) {
        vec s = AT(in->shapes[0], i), q = vexp(-0.5 * s);
        AT(WORK(0), i) = (AT(in->z, i) - s) / q, AT(WORK(1), i) = q;
    }
    prentice(stage, kind, &(Inputs){WORK(0), {WORK(1), NULL}, in->rows}, jet, WORK(2));
    EACH(i, in->rows) {
        vec w = AT(WORK(0), i), q = AT(WORK(1), i), by_q = 1 / q, q_s = -0.5 * q;
        vec w_s = unless(IS(magnitude(w) == INFINITY), 0.5 * w - by_q);
        vec g = JET(SLOPE(Z)), slope = JET(SLOPE(SHAPE)), cross = JET(CURVE(SHAPE, Z));
        vec mixed = JET(CURVE(Z, Z)) * w_s + cross * q_s;
        JET(CURVE(SHAPE, SHAPE)) = mixed * w_s + (cross * w_s + JET(CURVE(SHAPE, SHAPE)) * q_s) * q_s +
                                   0.5 * (g * (w_s - by_q) - slope * q_s);
        JET(CURVE(SHAPE, Z)) = (mixed + 0.5 * g) * by_q, JET(CURVE(Z, Z)) *= by_q * by_q;
        JET(SLOPE(Z)) = g * by_q, JET(SLOPE(SHAPE)) = g * w_s + slope * q_s;
        if (kind == LOGPDF) JET(VALUE) += 0.5 * AT(in->shapes[0], i), JET(SLOPE(SHAPE)) += 0.5;
    }
}

/* ---- The beta inverse Weibull: G(Z) ~ Beta(a, b), for G the Gumbel cdf of maxima ---- */

/* A function of (log a, log b), with its derivatives. */
typedef struct {
    vec value, a, aa, b, ab, bb;
} Two;

INLINE Two two_sum(Two p, vec factor, Two q) {
    return (Two){p.value + factor * q.value, p.a + factor * q.a,   p.aa + factor * q.aa,
                 p.b + factor * q.b,         p.ab + factor * q.ab, p.bb + factor * q.bb};
}

INLINE Two two_product(Two p, Two q) {
    return (Two){p.value * q.value,
                 p.a * q.value + p.value * q.a,
                 p.aa * q.value + 2 * p.a * q.a + p.value * q.aa,
                 p.b * q.value + p.value * q.b,
                 p.ab * q.value + p.a * q.b + p.b * q.a + p.value * q.ab,
                 p.bb * q.value + 2 * p.b * q.b + p.value * q.bb};
}

INLINE Two two_reciprocal(Two p) {
    vec r = 1 / p.value, a = p.a * r, b = p.b * r;
    return (Two){r,      -a * r, (2 * a * a - p.aa * r) * r,
                 -b * r, (2 * a * b - p.ab * r) * r, (2 * b * b - p.bb * r) * r};
}

/* constant + u + v, where u is proportional to a and v to b. */
INLINE Two two_linear(vec constant, vec u, vec v) {
    return (Two){constant + u + v, u, u, v, all(0), v};
}

/* The log of I_x(a, b) B(a, b) / (x^a y^b), for y = 1 - x and x below (a + 1) / (a + b + 2).

   This is the continued fraction of DiDonato and Morris (1992), which does not cancel at a large
   shape, summed by Steed's method. The lanes in `idle` need not converge. */
static void beta_fraction(const vec *given, const bits *idle, Two *out) {
    const vec a = given[0], b = given[1], x = given[2], y = given[3], zero = all(0), one = all(1);
    Two sum = two_linear(one, a * y, -b * x), by_odd = two_reciprocal(two_linear(one, a, zero));
    Two change = sum, ratio = sum;
    for (double m = 1; m < 400; m++) {
        Two rise = two_product(two_linear(-m * m * x, zero, m * b * x), by_odd);
        Two upper = two_product(rise, two_linear((m - 1) * x, a * x, b * x));
        /* The whole fraction is multiplied by (a + 1) / a, which cancels this factor at first. */
        if (m > 1) upper = two_product(upper, two_product(two_linear(all(m - 1), a, zero), by_odd));
        by_odd = two_reciprocal(two_linear(all(2 * m + 1), a, zero));
        Two share = two_product(two_linear(all(m), a, zero), by_odd);
        Two lower = two_product(share, two_linear(1 + m * (1 + y), a * y, -b * x));
        lower = two_sum(lower, one, rise), lower.value += m;
        if (m > 1) upper = two_product(upper, ratio), lower = two_sum(lower, one, upper);
        ratio = two_reciprocal(lower), upper = two_product(upper, ratio);
        change = m > 1 ? two_sum((Two){0}, -one, two_product(upper, change)) : upper;
        sum = two_sum(sum, one, change);
        /* At a whole b the value's fraction ends, and those of its derivatives go on. */
        vec size = magnitude(change.value) + magnitude(change.b) + magnitude(change.bb);
        if (!ANY(IS(size > 1e-15 * sum.value) & ~*idle)) break;
    }
    vec r = 1 / sum.value, by_a = sum.a * r, by_b = sum.b * r, rest = 1 / (1 + a);
    *out = (Two){vlog1p(1 / a) - vlog(sum.value), -rest - by_a,
                 a * rest * rest + by_a * by_a - sum.aa * r, -by_b,
                 by_a * by_b - sum.ab * r, by_b * by_b - sum.bb * r};
}

/* The log of the tail on the side `away`, over the density at z, by a double exponential rule.
   `given` is a, b, z, the log sf of G there, and the signed scale of the steps. */
static void beta_quadrature(const vec *given, Two *out) {
    const vec a = given[0], b = given[1], z = given[2], log_y = given[3], step = given[4];
    vec e = a * vexp(-z);
    Two sum = {0};
    for (double u = -3.5; u < 4.5; u += 0.125) {
        const double fall = exp(-u), node = exp(u - fall);
        vec t = step * node, by_a = -e * vexpm1(-t), change = gumbel_max(LOGSF, z + t).value - log_y;
        vec by_b = b * change, mass = node * (1 + fall) / 8 * vexp(by_a + by_b - change - t);
        by_a = unless(IS(mass == 0), by_a), by_b = unless(IS(mass == 0), by_b);
        Two row = {all(1), by_a, by_a * (1 + by_a), by_b, by_a * by_b, by_b * (1 + by_b)};
        sum = two_sum(sum, mass, row);
    }
    vec r = 1 / sum.value, by_a = sum.a * r, by_b = sum.b * r;
    *out = (Two){vlog(sum.value * magnitude(step)), by_a, sum.aa * r - by_a * by_a, by_b,
                 sum.ab * r - by_a * by_b, sum.bb * r - by_b * by_b};
}

/* With both shapes above this the fraction is long, and the density smooth enough to integrate. */
static const double LARGE_SHAPES = 200;

STAGE(beta_gumbel) {
    of_shapes(beta_constants, 8, in->shapes[0], in->shapes[1], in->rows, work);
    EACH(i, in->rows) {
        vec z = AT(in->z, i), a = AT(WORK(0), i), b = AT(WORK(1), i), e = vexp(-z);
        Curve sf = gumbel_max(LOGSF, z);
        vec d[ENTRIES(3)], tail[ENTRIES(3)];
#define CONSTANT(entry) AT(WORK(2 + entry), i)
        d[VALUE] = (b - 1) * sf.value - z - a * e + CONSTANT(VALUE);
        d[SLOPE(Z)] = (b - 1) * sf.g + a * e - 1, d[CURVE(Z, Z)] = (b - 1) * sf.h - a * e;
        d[SLOPE(SHAPE)] = CONSTANT(SLOPE(0)) - a * e, d[CURVE(SHAPE, Z)] = a * e;
        d[CURVE(SHAPE, SHAPE)] = CONSTANT(CURVE(0, 0)) - a * e;
        d[SLOPE(SHAPE2)] = CONSTANT(SLOPE(1)) + b * sf.value, d[CURVE(SHAPE2, Z)] = b * sf.g;
        d[CURVE(SHAPE2, SHAPE)] = CONSTANT(CURVE(1, 0));
        d[CURVE(SHAPE2, SHAPE2)] = CONSTANT(CURVE(1, 1)) + b * sf.value;
#undef CONSTANT
        if (kind == LOGPDF) {
            for (int k = 0; k < ENTRIES(3); k++) JET(k) = d[k];
            continue;
        }
        /* `over` is the log of a tail over the density. */
        vec x = vexp(-e), y = one_less_exp(-e);
        bits upper = IS(x * (b + 1) > y * (a + 1)), large = IS(a > LARGE_SHAPES) & IS(b > LARGE_SHAPES);
        bits beyond = IS(d[VALUE] == -INFINITY) | IS(magnitude(z) == INFINITY), idle = large | beyond;
        Two over = {0}, p;
        if (ANY(~idle)) {
            const vec given[] = {pick(upper, b, a), pick(upper, a, b), pick(upper, y, x), pick(upper, x, y)};
            beta_fraction(given, &idle, &p);
            over = (Two){p.value + (z + sf.value), pick(upper, p.b, p.a), pick(upper, p.bb, p.aa),
                         pick(upper, p.a, p.b), p.ab, pick(upper, p.aa, p.bb)};
        }
        if (ANY(large)) {
            vec width = 1 / (magnitude(d[SLOPE(Z)]) + vsqrt(magnitude(d[CURVE(Z, Z)])));
            beta_quadrature((const vec[]){a, b, z, sf.value, pick(upper, width, -width)}, &p);
#define TAKE(entry) pick(large, p.entry, over.entry)
            over = (Two){TAKE(value), TAKE(a), TAKE(aa), TAKE(b), TAKE(ab), TAKE(bb)};
#undef TAKE
        }
        vec along = pick(upper, all(-1), all(1)) * vexp(-over.value);
        tail[VALUE] = d[VALUE] + over.value;
        tail[VALUE] = unless(IS(tail[VALUE] > 0), tail[VALUE]);
        tail[SLOPE(Z)] = along, tail[CURVE(Z, Z)] = along * (d[SLOPE(Z)] - along);
        tail[SLOPE(SHAPE)] = d[SLOPE(SHAPE)] + over.a, tail[CURVE(SHAPE, Z)] = -along * over.a;
        tail[SLOPE(SHAPE2)] = d[SLOPE(SHAPE2)] + over.b, tail[CURVE(SHAPE2, Z)] = -along * over.b;
        tail[CURVE(SHAPE, SHAPE)] = d[CURVE(SHAPE, SHAPE)] + over.aa;
        tail[CURVE(SHAPE2, SHAPE)] = d[CURVE(SHAPE2, SHAPE)] + over.ab;
        tail[CURVE(SHAPE2, SHAPE2)] = d[CURVE(SHAPE2, SHAPE2)] + over.bb;
        bits same = kind == LOGSF ? upper : ~upper;
        store_tail(tail, 3, &same, &beyond, i, jet);
    }
}
