/* Small symmetric systems, for Newton's steps. */

#include "kernel.h"

/* Jacobi's method converges quadratically, and needs far fewer sweeps than this. */
enum { MOST_SWEEPS = 30 };
/* An entry this small beside its diagonal moves no eigenvalue beyond rounding. */
static const double NEGLIGIBLE = 1e-16;

/* Gaussian elimination without exchanges, whose pivots say if the matrix is definite. */
INLINE bool eliminate(int size, const double *hess, const int n, const int *free,
                      const double *right, double *x) {
    double a[n][n], b[n], by_pivot[n];
    bool definite = true;
    for (int i = 0; i < n; i++) {
        b[i] = right[free[i]];
        for (int j = 0; j <= i; j++) a[i][j] = -hess[free[i] * size + free[j]];
    }
    for (int k = 0; k < n; k++) {
        definite &= a[k][k] > 0;
        by_pivot[k] = 1 / a[k][k];
        for (int i = k + 1; i < n; i++) {
            const double factor = a[i][k] * by_pivot[k];
            b[i] -= factor * b[k];
            for (int j = k + 1; j <= i; j++) a[i][j] -= factor * a[j][k];
        }
    }
    for (int k = n - 1; k >= 0; k--) {
        for (int i = k + 1; i < n; i++) b[k] -= a[i][k] * b[i];
        x[free[k]] = b[k] *= by_pivot[k];
    }
    return definite;
}

bool solve(int size, const double *hess, int count, const int *free, const double *right,
           double *x) {
    if (count < size)
        for (int i = 0; i < size; i++) x[i] = 0;
    /* The usual sizes are unrolled. */
    switch (count) {
    case 0: return true;
    case 2: return eliminate(size, hess, 2, free, right, x);
    case 3: return eliminate(size, hess, 3, free, right, x);
    case 4: return eliminate(size, hess, 4, free, right, x);
    default: return eliminate(size, hess, count, free, right, x);
    }
}

/* Jacobi's rotations leave the eigenvalues on the diagonal, with the eigenvectors as rows. */
static void diagonalize(int n, double a[n][n], double vectors[n][n]) {
    bool moved = true;
    for (int sweep = 0; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                const double off = a[p][q], gap = (a[q][q] - a[p][p]) / 2;
                if (!(fabs(off) > NEGLIGIBLE * (fabs(a[p][p]) + fabs(a[q][q])))) continue;
                const double t = off / (gap + copysign(sqrt(gap * gap + off * off), gap));
                const double c = 1 / sqrt(1 + t * t), s = t * c;
                a[p][p] -= t * off, a[q][q] += t * off, a[p][q] = a[q][p] = 0;
                for (int k = 0; k < n; k++) {
                    double first = vectors[p][k], second = vectors[q][k];
                    vectors[p][k] = c * first - s * second, vectors[q][k] = s * first + c * second;
                    if (k == p || k == q) continue;
                    first = a[p][k], second = a[q][k];
                    a[p][k] = a[k][p] = c * first - s * second;
                    a[q][k] = a[k][q] = s * first + c * second;
                }
                moved = true;
            }
    }
}

void solve_turned(int size, const double *hess, int n, const int *free, const double *right,
                  double *x, const Rules *rules) {
    double a[n][n], vectors[n][n], unit[n];
    for (int i = 0; i < n; i++)
        unit[i] = 1 / sqrt(fmax(fabs(hess[free[i] * (size + 1)]), rules->least_diagonal));
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            a[i][j] = -hess[free[i] * size + free[j]] * unit[i] * unit[j];
            vectors[i][j] = i == j;
        }
    diagonalize(n, a, vectors);
    for (int i = 0; i < size; i++) x[i] = 0;
    for (int k = 0; k < n; k++) {
        double along = 0;
        for (int i = 0; i < n; i++) along += vectors[k][i] * right[free[i]] * unit[i];
        along /= fmax(fabs(a[k][k]), rules->least_curvature);
        for (int i = 0; i < n; i++) x[free[i]] += vectors[k][i] * along * unit[i];
    }
}
