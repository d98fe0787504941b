/* The table of stages from which families are made, and the stages that have no shape.

   A new family is a function that fills a jet over a block of rows, and a row of the table. */

#define STAGE(name) \
    static void name(const Stage *stage, Kind kind, const Inputs *in, double *jet, double *work)
#define JET(entry) AT(jet + (entry) * STRIDE, i)
#define WORK(number) (work + (number) * STRIDE)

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

INLINE Kind mirrored(Kind kind) { return kind == LOGPDF ? kind : kind == LOGCDF ? LOGSF : LOGCDF; }

INLINE Curve gumbel_max(Kind kind, vec x) {
    Curve at = gumbel_min(mirrored(kind), -x);
    return (Curve){at.value, -at.g, at.h};
}

INLINE Curve exponential(Kind kind, vec x) {
    bits below = IS(x < 0);
    if (kind == LOGPDF) return (Curve){pick(below, all(-INFINITY), -x), all(-1), all(0)};
    if (kind == LOGSF) return (Curve){unless(below, -x), unless(below, all(-1)), all(0)};
    below = IS(x <= 0);
    vec slope = unless(below, vexp(-x) / one_less_exp(-x));
    return (Curve){pick(below, all(-INFINITY), log1mexp(-x)), slope, -slope * (1 + slope)};
}

INLINE Curve logistic(Kind kind, vec x) {
    vec fall = -magnitude(x), e = vexp(fall), larger = 1 / (1 + e), smaller = e * larger;
    vec log_larger = -log1p_with(e, larger), bend = -larger * smaller;
    if (kind == LOGPDF)
        return (Curve){fall + 2 * log_larger, sign_of(x) * (smaller - larger), 2 * bend};
    bits rare = kind == LOGCDF ? IS(x < 0) : IS(x > 0);
    vec slope = pick(rare, larger, smaller);
    return (Curve){unless(~rare, fall) + log_larger, kind == LOGCDF ? slope : -slope, bend};
}

/* The normal sf over the density at x >= 0. (x + 5) times it is a polynomial in (x - 5) / (x + 5)
   to within 5e-17; these are the coefficients from mpmath's chebyfit. */
INLINE vec mills_ratio(vec x) {
    static const double c[] = {
        1.9280810471531575,      -1.66786659518896,       1.2415470615738775,
        -0.7859110755465564,     0.4136447157321585,      -0.17325473408686237,
        0.05212550242204108,     -0.007503282824110726,   -0.001999962068763271,
        0.0013658591836822514,   -0.00014883252059344195, -0.00012473575030704642,
        4.1812674011026156e-05,  9.975019887056722e-06,   -6.940506858753588e-06,
        -8.364769829555506e-07,  1.0865133209531299e-06,  9.714014063729512e-08,
        -1.6895078588786814e-07, -1.7716963082651302e-08, 2.3233082810126316e-08,
        3.314020668482012e-09,   -1.9658975117262993e-09, -3.5573872689803867e-10};
    vec by = 1 / (x + 5), t = 1 - 10 * by, t2 = t * t, sum = all(0);
    for (int k = 20; k >= 0; k -= 4)
        sum = sum * (t2 * t2) + ((c[k] + t * c[k + 1]) + t2 * (c[k + 2] + t * c[k + 3]));
    return sum * by;
}

INLINE Curve normal(Kind kind, vec x) {
    vec log_density = -0.5 * x * x - 0.9189385332046728;
    if (kind == LOGPDF) return (Curve){log_density, -x, all(-1)};
    const double side = kind == LOGSF ? 1 : -1;
    x *= side;
    bits rare = IS(x > 0);
    vec ratio = mills_ratio(magnitude(x)), density = vexp(log_density), other = density * ratio;
    vec inner = pick(rare, ratio, 1 - other), by_inner = 1 / inner;
    vec value = vlog(inner) + pick(rare, log_density, ((1 - inner) - other) * by_inner);
    vec hazard = pick(rare, by_inner, density * by_inner), excess = hazard - x;
    /* hazard - x cancels far out, where its continued fraction takes over. */
    if (ANY(x > 100)) excess = pick(IS(x > 100), 1 / (x + 2 / (x + 3 / (x + 4 / x))), excess);
    return (Curve){value, -side * hazard, unless(IS(hazard == 0), -hazard * excess)};
}

/* Each kind is compiled on its own, free of branches. */
#define OVER_ROWS(curve, kind)                                                \
    EACH(i, rows) {                                                           \
        Curve at = curve(kind, AT(z, i));                                     \
        JET(VALUE) = at.value, JET(SLOPE(Z)) = at.g, JET(CURVE(Z, Z)) = at.h; \
    }
#define SHAPELESS(curve)                                \
    STAGE(curve##_jets) {                               \
        const double *z = in->z;                        \
        const int rows = in->rows;                      \
        if (kind == LOGPDF) OVER_ROWS(curve, LOGPDF)    \
        else if (kind == LOGSF) OVER_ROWS(curve, LOGSF) \
        else OVER_ROWS(curve, LOGCDF)                   \
    }

SHAPELESS(gumbel_min)
SHAPELESS(gumbel_max)
SHAPELESS(exponential)
SHAPELESS(logistic)
SHAPELESS(normal)

#include "modifiers.h"

#include "incomplete.h"

static const Entry table[] = {
    {"gumbel_min", gumbel_min_jets, 0, -1, -1},
    {"gumbel_max", gumbel_max_jets, 0, -1, -1},
    {"exponential", exponential_jets, 0, -1, -1},
    {"logistic", logistic_jets, 0, -1, -1},
    {"normal", normal_jets, 0, -1, -1},
    {"prentice", prentice, 1, -1, -1},
    {"log_gamma", gamma_of_log, 1, -1, -1},
    {"beta_gumbel", beta_gumbel, 2, -1, -1},
    {"stretched", stretched, -1, 0, MOST_SHAPES},
    {"deformed", deformed, 1, 0, 1},
    {"softened", softened, 1, 0, 1},
    {"shifted", shifted, 0, 0, 0},
    {"limited", limited, 1, 0, 0},
    {"by_logit", by_logit, 1, 1, 1},
    {NULL, NULL, 0, 0, 0},
};
