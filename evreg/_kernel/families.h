/* The jets of the Gumbel, GEV and GPD over a block of rows: the twin of _families. */

/* A function of one variable, with its slope and curvature. */
typedef struct {
    vec value, g, h;
} Curve;

INLINE Curve gumbel_min(Kind kind, vec x) {
    vec e = vexp(x);
    if (kind == LOGPDF) return (Curve){x - e, 1 - e, -e};
    if (kind == LOGSF) return (Curve){-e, -e, -e};
    vec sf = vexp(-e), share = pick(IS(e < 1e-300), all(1), one_less_exp(-e) / e);
    bits low = IS(x < 0);
    vec value = unless(~low, x) + vlog1p(pick(low, share - 1, -sf));
    vec slope = unless(IS(sf == 0), sf / share);
    /* 1 - e - slope cancels in the lower tail, where its series takes over. */
    vec series = -e * (0.5 + e * (1 - e * e * (1. / 60)) * (1. / 12));
    vec bend = pick(IS(e < 1e-3), series, 1 - e - slope);
    return (Curve){value, slope, unless(IS(sf == 0), slope * bend)};
}

INLINE Curve exponential(Kind kind, vec x) {
    bits below = IS(x < 0);
    if (kind == LOGPDF) return (Curve){pick(below, all(-INFINITY), -x), all(-1), all(0)};
    if (kind == LOGSF) return (Curve){unless(below, -x), unless(below, all(-1)), all(0)};
    below = IS(x <= 0);
    vec slope = unless(below, vexp(-x) / one_less_exp(-x));
    return (Curve){pick(below, all(-INFINITY), log1mexp(-x)), slope, -slope * (1 + slope)};
}

INLINE Kind mirrored(Kind kind, int sign) {
    return sign > 0 || kind == LOGPDF ? kind : kind == LOGCDF ? LOGSF : LOGCDF;
}

/* The arrays of the scratch memory that precede the jets. */
enum { AT_U, AT_XI, AT_S, AT_FACTOR, AT_UPPER, AT_Z, LEVEL, INVERSE, FIRST, SECOND, CHANGE };
#define WORK(name) (work + (name) * STRIDE)
#define JETS(number) (work + (SCRATCH - (1 + (number)) * JET) * STRIDE)

/* The closed forms lose eps / xi^2, so a series serves below this size of xi and of xi z. */
static const double SMALL_XI = 0.02;

/* L = log(1 + xi z) / xi, 1 / (1 + xi z), and the first two derivatives of L in xi. */
static void deform(double *work, int rows) {
    EACH(i, rows) {
        vec z = AT(WORK(AT_Z), i), xi = AT(WORK(AT_XI), i), a = xi * z;
        vec inverse = 1 / (1 + a), ratio = z * inverse, by_xi = 1 / xi;
        vec level = log1p_with(a, inverse) * by_xi, first = (ratio - level) * by_xi;
        vec second = (ratio * ratio + 2 * first) * -by_xi;
        bits small = IS(magnitude(xi) < SMALL_XI) & IS(magnitude(a) < SMALL_XI);
        if (ANY(small)) {
            vec series = all(0);
#pragma GCC unroll 11
            for (int k = 10; k >= 0; k--) series = (k + 1.) * (k + 2) / (k + 3) - series * a;
            second = pick(small, z * z * z * series, second);
            first = pick(small, -0.5 * (ratio * ratio + xi * second), first);
            level = pick(small, ratio - xi * first, level);
        }
        AT(WORK(LEVEL), i) = level, AT(WORK(INVERSE), i) = inverse;
        AT(WORK(FIRST), i) = first, AT(WORK(SECOND), i) = second;
    }
}

/* The weighted jets in (u, xi, s), once `deform` has run. */
INLINE void chain(const Model *model, Base base, Kind kind, double *work, const double *weight,
                  int rows, double *jet) {
    const Family family = model->family;
    const bool scaled = model->scaled, density = kind == LOGPDF;
    const double inner = family.inner, outer = family.outer;
    /* What the row is worth below and above the support. */
    const Kind own = mirrored(kind, family.inner);
    const double below = own == LOGSF ? 0 : -INFINITY, above = own == LOGCDF ? 0 : -INFINITY;
    EACH(i, rows) {
        vec z = AT(WORK(AT_Z), i), level = family.deformed ? AT(WORK(LEVEL), i) : z;
        Curve at = base == GUMBEL_MIN ? gumbel_min(kind, inner * level)
                                      : exponential(kind, inner * level);
        vec value = at.value, g = inner * at.g, h = at.h, w = AT(weight, i);
        vec slope = all(0), cross = all(0), bend = all(0);
        if (family.deformed) {
            vec xi = AT(WORK(AT_XI), i), inverse = AT(WORK(INVERSE), i);
            vec first = AT(WORK(FIRST), i), along = h * first;
            /* The Jacobian is dL/dz = exp(-xi L). */
            if (density) value -= xi * level, g -= xi;
            cross = along - g * z * inverse;
            slope = g * first;
            bend = along * first + g * AT(WORK(SECOND), i);
            if (density) cross -= 1, slope -= level, bend -= 2 * first;
            h = (h - g * xi) * inverse * inverse, g *= inverse, cross *= inverse;
            bits outside = IS(xi * z <= -1) | (IS(magnitude(z) == INFINITY) & IS(xi == xi));
            if (ANY(outside)) {
                value = pick(outside, pick(IS(z < 0), all(below), all(above)), value);
                g = unless(outside, g), h = unless(outside, h), slope = unless(outside, slope);
                cross = unless(outside, cross), bend = unless(outside, bend);
            }
            cross *= w;
            AT(jet + SLOPE(XI) * STRIDE, i) = slope * w;
            AT(jet + CURVE(XI, XI) * STRIDE, i) = bend * w;
        }
        g *= w, h *= w;
        vec by_u = all(outer);
        if (scaled) {
            vec mixed = h * z + g;
            by_u *= AT(WORK(AT_FACTOR), i);
            if (density) value -= AT(WORK(AT_S), i);
            AT(jet + SLOPE(S) * STRIDE, i) = density ? -g * z - w : -g * z;
            AT(jet + CURVE(S, U) * STRIDE, i) = -mixed * by_u;
            AT(jet + CURVE(S, XI) * STRIDE, i) = -cross * z;
            AT(jet + CURVE(S, S) * STRIDE, i) = mixed * z;
            h *= by_u * by_u;
        }
        AT(jet + VALUE * STRIDE, i) = unless(IS(w == 0), value * w);
        AT(jet + SLOPE(U) * STRIDE, i) = g * by_u;
        AT(jet + CURVE(U, U) * STRIDE, i) = h;
        AT(jet + CURVE(XI, U) * STRIDE, i) = cross * by_u;
    }
}

/* Standardize the values `u`, at the xi and s that the scratch memory holds. */
INLINE void standardize(const Model *model, double *work, const double *u, int rows) {
    const double outer = model->family.outer;
    if (model->scaled) EACH(i, rows) AT(WORK(AT_Z), i) = outer * AT(u, i) * AT(WORK(AT_FACTOR), i);
    else EACH(i, rows) AT(WORK(AT_Z), i) = outer * AT(u, i);
    if (model->family.deformed) deform(work, rows);
}

/* The jets of the standardized rows. Each case is compiled on its own, free of branches. */
static void jets(const Model *model, Kind kind, double *work, const double *weight, int rows,
                 double *jet) {
    kind = mirrored(kind, model->family.outer * model->family.inner);
    if (model->family.base == EXPONENTIAL) {
        if (kind == LOGPDF) chain(model, EXPONENTIAL, LOGPDF, work, weight, rows, jet);
        else chain(model, EXPONENTIAL, kind, work, weight, rows, jet);
    } else if (kind == LOGPDF) chain(model, GUMBEL_MIN, LOGPDF, work, weight, rows, jet);
    else if (kind == LOGSF) chain(model, GUMBEL_MIN, LOGSF, work, weight, rows, jet);
    else chain(model, GUMBEL_MIN, LOGCDF, work, weight, rows, jet);
}

/* The weighted jets of log P(lower < U <= upper) in (u at the lower end, xi, s, width). */
static void interval(const Model *model, double *work, const double *weight, const double *ones,
                     int rows, double *jet) {
    double *cdf[2] = {JETS(1), JETS(2)}, *sf[2] = {JETS(3), JETS(4)};
    for (int end = 0; end < 2; end++) {
        standardize(model, work, WORK(end ? AT_UPPER : AT_U), rows);
        jets(model, LOGCDF, work, ones, rows, cdf[end]);
        jets(model, LOGSF, work, ones, rows, sf[end]);
    }
    const int predictors = model->scaled ? S + 1 : XI + 1;
    EACH(i, rows) {
        /* Subtract in the tail where the probabilities are small. */
        bits upper = IS(AT(sf[0], i) < AT(cdf[1], i));
#define TAIL(end, entry) \
    pick(upper, AT(sf[end] + (entry) * STRIDE, i), AT(cdf[end] + (entry) * STRIDE, i))
#define END(end, entry) unless(IS(share[end] == 0), TAIL(end, entry))
        vec large = pick(upper, TAIL(0, VALUE), TAIL(1, VALUE)), w = AT(weight, i);
        vec gap = pick(upper, TAIL(1, VALUE), TAIL(0, VALUE)) - large;
        gap = pick(IS(large == -INFINITY), large, gap);
        vec lesser = -vexp(gap) / one_less_exp(gap);
        vec share[2] = {pick(upper, 1 - lesser, lesser), pick(upper, lesser, 1 - lesser)};
        vec both = share[0] * share[1], apart[PREDICTORS], top = END(1, SLOPE(U));
        AT(jet + VALUE * STRIDE, i) = unless(IS(w == 0), w * (large + log1mexp(gap)));
        for (int a = 0; a < predictors; a++) {
            vec low = END(0, SLOPE(a)), high = END(1, SLOPE(a));
            apart[a] = low - high;
            AT(jet + SLOPE(a) * STRIDE, i) = w * (share[0] * low + share[1] * high);
            for (int b = 0; b <= a; b++) {
                vec own = share[0] * END(0, CURVE(a, b)) + share[1] * END(1, CURVE(a, b));
                AT(jet + CURVE(a, b) * STRIDE, i) = w * (own + both * apart[a] * apart[b]);
            }
            AT(jet + CURVE(WIDTH, a) * STRIDE, i) =
                w * (share[1] * END(1, CURVE(a, U)) - both * apart[a] * top);
        }
        AT(jet + SLOPE(WIDTH) * STRIDE, i) = w * share[1] * top;
        AT(jet + CURVE(WIDTH, WIDTH) * STRIDE, i) =
            w * (share[1] * END(1, CURVE(U, U)) + both * top * top);
#undef END
#undef TAIL
    }
}
