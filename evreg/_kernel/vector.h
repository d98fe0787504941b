/* Vectors of LANES doubles, with exp and log. Infinities and NaN behave as in the C library. */

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define AT(array, row) (*(vec *)((array) + (row)))
#define EACH(row, rows) for (int row = 0; row < (rows); row += LANES)
#define IS(comparison) ((bits)(comparison))

/* log 2 in two parts; the first has so few digits that its multiples are exact. */
static const double LOG2_HIGH = 0x1.62e42feep-1, LOG2_LOW = 0x1.a39ef35793c76p-33;
/* Adding this rounds to a whole number, and leaves that number in the lowest bits. */
static const double ROUNDER = 0x1.8p52;

INLINE vec all(double x) { return x - (vec){0}; }
INLINE vec pick(bits mask, vec yes, vec no) {
    return (vec)((mask & (bits)yes) | (~mask & (bits)no));
}
INLINE vec unless(bits mask, vec x) { return (vec)(~mask & (bits)x); }
INLINE vec magnitude(vec x) { return (vec)((bits)x & (UINT64_MAX >> 1)); }
INLINE vec sign_of(vec x) { return (vec)(((bits)x & ~(UINT64_MAX >> 1)) | (bits)all(1)); }
INLINE vec vsqrt(vec x) {
    for (int lane = 0; lane < LANES; lane++) x[lane] = sqrt(x[lane]);
    return x;
}
INLINE vec power_of_two(vec whole) { return (vec)((bits)(whole + (ROUNDER + 1023)) << 52); }

/* exp(x) - 1 for |x| <= log(2) / 2, by Taylor's series to the power 13, in Estrin's order. */
INLINE vec small_expm1(vec x) {
    vec x2 = x * x, x4 = x2 * x2;
    vec low = (1. / 2 + x * (1. / 6)) + x2 * (1. / 24 + x * (1. / 120));
    vec middle = (1. / 720 + x * (1. / 5040)) + x2 * (1. / 40320 + x * (1. / 362880));
    vec high = (1. / 3628800 + x * (1. / 39916800)) + x2 * (1. / 479001600 + x * (1. / 6227020800));
    return x + x2 * (low + x4 * (middle + x4 * high));
}

/* Split x into whole log(2) + the result. */
INLINE vec reduce(vec x, vec *whole) {
    *whole = (x * (1 / (LOG2_HIGH + LOG2_LOW)) + ROUNDER) - ROUNDER;
    return (x - *whole * LOG2_HIGH) - *whole * LOG2_LOW;
}

INLINE vec vexp(vec x) {
    vec whole;
    if (!ANY(magnitude(x) > 700)) {
        vec rest = small_expm1(reduce(x, &whole)), power = power_of_two(whole);
        return power + power * rest;
    }
    /* In two factors, the power of two overflows and underflows where exp does. */
    x = pick(IS(x > 710), all(710), pick(IS(x < -746), all(-746), x));
    vec rest = small_expm1(reduce(x, &whole)), half = (whole * 0.5 + ROUNDER) - ROUNDER;
    return (1 + rest) * power_of_two(half) * power_of_two(whole - half);
}

INLINE vec vexpm1(vec x) {
    vec whole, rest = small_expm1(reduce(x, &whole)), power = power_of_two(whole);
    vec result = (power - 1) + power * rest;
    bits far = IS(magnitude(x) > 700);
    return ANY(far) ? pick(far, vexp(x) - 1, result) : result;
}

/* 1 - exp(x) for x <= 0. */
INLINE vec one_less_exp(vec x) {
    vec whole, rest = small_expm1(reduce(pick(IS(x < -700), all(-700), x), &whole));
    vec power = power_of_two(whole);
    return (1 - power) - power * rest;
}

/* log x for a normal or zero x, from x = 2^k m and log m = 2 atanh((m - 1) / (m + 1)). */
INLINE vec vlog(vec x) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits exponent = ((bits)x + (one - root_half)) >> 52;
    vec k = (vec)(exponent | (bits)all(0x1p52)) - (0x1p52 + 1023);
    vec f = (vec)((bits)x - (exponent << 52) + one) - 1;
    vec s = f / (2 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
    vec low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    vec high = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    vec series = z * (low + z4 * (high + z4 * (2. / 19)));
    vec result = k * LOG2_HIGH + (f - (s * (f - series) - k * LOG2_LOW));
    bits odd = ~(IS(x > 0) & IS(x < INFINITY));
    if (ANY(odd))
        result = pick(odd, pick(IS(x == 0), all(-INFINITY), pick(IS(x < 0), all(NAN), x)), result);
    return result;
}

/* log(1 + x), given 1 / (1 + x), which restores what the sum has rounded away. */
INLINE vec log1p_with(vec x, vec inverse) {
    vec sum = 1 + x, lost = (x - (sum - 1)) * inverse;
    return vlog(sum) + unless(IS(lost != lost), lost);
}

INLINE vec vlog1p(vec x) { return log1p_with(x, 1 / (1 + x)); }

/* log(1 - exp(x)) for x <= 0, accurate at both ends. */
INLINE vec log1mexp(vec x) {
    return pick(IS(x > -LOG2_HIGH), vlog(one_less_exp(x)), vlog1p(-vexp(x)));
}
