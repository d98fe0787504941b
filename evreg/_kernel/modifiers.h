/* Stages that make a family out of the next stage's. */

INLINE void next(const Stage *stage, Kind kind, const Inputs *in, double *jet, double *work) {
    stage[1].jets(stage + 1, kind, in, jet, WORK(STAGE_SCRATCH));
}

/* The next family at z and the first shape, each times its rate. A rate of -1 reflects. */
STAGE(stretched) {
    const double rates[] = {stage->rates[0], stage->rates[1], 1};
    const int rows = in->rows;
    const Inputs inner = {WORK(0), {WORK(1), in->shapes[1]}, rows};
    EACH(i, rows) AT(WORK(0), i) = rates[Z] * AT(in->z, i);
    if (stage->shapes) EACH(i, rows) AT(WORK(1), i) = rates[SHAPE] * AT(in->shapes[0], i);
    next(stage, rates[Z] < 0 ? mirrored(kind) : kind, &inner, jet, work);
    if (kind == LOGPDF && fabs(rates[Z]) != 1) {
        const double jacobian = log(fabs(rates[Z]));
        EACH(i, rows) JET(VALUE) += jacobian;
    }
    for (int a = 0; a <= stage->shapes; a++)
        for (int b = -1; b <= a; b++) {
            const double factor = b < 0 ? rates[a] : rates[a] * rates[b];
            if (factor != 1) EACH(i, rows) JET(CURVE(a, b)) *= factor;
        }
}

enum { LEVEL, INVERSE, FIRST, SECOND };
/* The closed forms lose eps / xi^2, so a series serves below this size of xi and of xi z. */
static const double SMALL_XI = 0.02;

/* L = log(1 + xi z) / xi, 1 / (1 + xi z), and the first two derivatives of L in xi. */
INLINE void deformation(const double *zs, const double *xis, int rows, double *work) {
    EACH(i, rows) {
        vec z = AT(zs, i), xi = AT(xis, i), a = xi * z;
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

/* (exp(xi L) - 1) / xi, where L follows the next family. If that has a shape, it is xi too. */
STAGE(deformed) {
    const double *zs = in->z, *xis = in->shapes[0];
    const int rows = in->rows;
    const bool shared = stage[1].shapes;
    /* What a row is worth below and above the support. */
    const double below = kind == LOGSF ? 0 : -INFINITY, above = kind == LOGCDF ? 0 : -INFINITY;
    deformation(zs, xis, rows, work);
    next(stage, kind, &(Inputs){WORK(LEVEL), {xis, NULL}, rows}, jet, work);
    EACH(i, rows) {
        vec z = AT(zs, i), xi = AT(xis, i), level = AT(WORK(LEVEL), i);
        vec inverse = AT(WORK(INVERSE), i), first = AT(WORK(FIRST), i);
        vec value = JET(VALUE), g = JET(SLOPE(Z)), h = JET(CURVE(Z, Z));
        vec slope = all(0), cross = all(0), bend = all(0);
        if (shared)
            slope = JET(SLOPE(SHAPE)), cross = JET(CURVE(SHAPE, Z)), bend = JET(CURVE(SHAPE, SHAPE));
        /* The Jacobian is dL/dz = exp(-xi L). */
        if (kind == LOGPDF) value -= xi * level, g -= xi, slope -= level, cross -= 1;
        vec along = h * first + cross;
        bend += (along + cross) * first + g * AT(WORK(SECOND), i);
        slope += g * first, cross = (along - g * z * inverse) * inverse;
        h = (h - g * xi) * inverse * inverse, g *= inverse;
        bits outside = IS(xi * z <= -1) | (IS(magnitude(z) == INFINITY) & IS(xi == xi));
        if (ANY(outside)) {
            value = pick(outside, pick(IS(z < 0), all(below), all(above)), value);
            g = unless(outside, g), h = unless(outside, h), slope = unless(outside, slope);
            cross = unless(outside, cross), bend = unless(outside, bend);
        }
        JET(VALUE) = value, JET(SLOPE(Z)) = g, JET(CURVE(Z, Z)) = h;
        JET(SLOPE(SHAPE)) = slope, JET(CURVE(SHAPE, Z)) = cross, JET(CURVE(SHAPE, SHAPE)) = bend;
    }
}

/* The cdf is exp(s) times that of the next family, for the shape s <= 0. */
STAGE(limited) {
    const int rows = in->rows;
    next(stage, kind, in, jet, work);
    if (kind != LOGSF) {
        EACH(i, rows) {
            JET(VALUE) += AT(in->shapes[0], i), JET(SLOPE(SHAPE)) = all(1);
            JET(CURVE(SHAPE, Z)) = JET(CURVE(SHAPE, SHAPE)) = all(0);
        }
        return;
    }
    next(stage, LOGCDF, in, work, work);
    EACH(i, rows) {
        vec s = AT(in->shapes[0], i), failed = s + AT(WORK(VALUE), i), waiting = JET(VALUE);
        vec late = pick(IS(s == 0), waiting, vlog(vexp(s + waiting) - vexpm1(s)));
        vec value = pick(IS(failed < -LOG2_HIGH), vlog1p(-vexp(failed)), late);
        /* Among the survivors: the share that can still fail, and the odds of having failed. */
        vec weak = vexp(s + waiting - value), odds = vexp(failed - value), g = JET(SLOPE(Z));
        bits none = ~IS(weak > 0);
        vec slope = unless(none, weak * g);
        JET(CURVE(Z, Z)) = unless(none, weak * (JET(CURVE(Z, Z)) + g * g * (1 - weak)));
        JET(VALUE) = value, JET(SLOPE(Z)) = slope, JET(SLOPE(SHAPE)) = -odds;
        JET(CURVE(SHAPE, Z)) = slope * (1 + odds), JET(CURVE(SHAPE, SHAPE)) = -odds * (1 + odds);
    }
}

/* The next family's shape is the log of a fraction, and this one's is its logit. */
STAGE(by_logit) {
    const int rows = in->rows;
    logistic_jets(stage, LOGCDF, &(Inputs){in->shapes[0], {NULL, NULL}, rows}, work, NULL);
    next(stage, kind, &(Inputs){in->z, {WORK(VALUE), NULL}, rows}, jet, work);
    EACH(i, rows) {
        vec g = AT(WORK(SLOPE(Z)), i), slope = JET(SLOPE(SHAPE));
        JET(CURVE(SHAPE, SHAPE)) = JET(CURVE(SHAPE, SHAPE)) * g * g + slope * AT(WORK(CURVE(Z, Z)), i);
        JET(CURVE(SHAPE, Z)) *= g, JET(SLOPE(SHAPE)) = slope * g;
    }
}

/* The next family at z plus the first rate. */
STAGE(shifted) {
    EACH(i, in->rows) AT(WORK(0), i) = AT(in->z, i) + stage->rates[0];
    next(stage, kind, &(Inputs){WORK(0), {NULL, NULL}, in->rows}, jet, work);
}

/* `deformed`, with the end of the support blurred by the first rate; see families.Softened. */
STAGE(softened) {
    if (kind == LOGPDF) {
        deformed(stage, kind, in, jet, work);
        return;
    }
    const double span = 2 * stage->rates[0], origin = asinh(1 / span);
    const int rows = in->rows;
    EACH(i, rows) {
        vec xi = AT(in->shapes[0], i);
        xi = pick(IS(magnitude(xi) < 1e-3), 1e-3 * sign_of(xi), xi);
        vec t = 1 + xi * AT(in->z, i), root = vsqrt(t * t + span * span);
        AT(WORK(LEVEL), i) = (sign_of(t) * vlog((magnitude(t) + root) / span) - origin) / xi;
        AT(WORK(INVERSE), i) = 1 / root, AT(WORK(FIRST), i) = xi;
    }
    next(stage, kind, &(Inputs){WORK(LEVEL), {WORK(FIRST), NULL}, rows}, jet, work);
    EACH(i, rows) {
        vec z = AT(in->z, i), xi = AT(WORK(FIRST), i), first = AT(WORK(INVERSE), i);
        vec second = -(1 + xi * z) * first * first * first;
        vec by_xi = (first * z - AT(WORK(LEVEL), i)) / xi;
        vec g = JET(SLOPE(Z)), h = JET(CURVE(Z, Z)), slope = all(0), mixed = all(0), own = all(0);
        if (stage[1].shapes)
            slope = JET(SLOPE(SHAPE)), mixed = JET(CURVE(SHAPE, Z)), own = JET(CURVE(SHAPE, SHAPE));
        JET(SLOPE(Z)) = g * first, JET(SLOPE(SHAPE)) = slope + g * by_xi;
        JET(CURVE(Z, Z)) = h * first * first + g * second * xi;
        JET(CURVE(SHAPE, Z)) = (h * by_xi + mixed) * first + g * second * z;
        JET(CURVE(SHAPE, SHAPE)) =
            (h * by_xi + 2 * mixed) * by_xi + g * (second * z * z - 2 * by_xi) / xi + own;
    }
}
