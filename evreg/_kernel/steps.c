/* The steps before and after a climb, whose time in NumPy is all overhead when the sample is small.
   Each does the ordinary case of its NumPy twin, and gives false to leave any other to that. */

#include "kernel.h"

/* Shell's sort, in rising order of value. */
static void sort(Row *rows, int n) {
    int gap = 1;
    while (gap < n / 3) gap = 3 * gap + 1;
    for (; gap; gap /= 3)
        for (int i = gap, j; i < n; i++) {
            const Row own = rows[i];
            for (j = i; j >= gap && rows[j - gap].value > own.value; j -= gap) rows[j] = rows[j - gap];
            rows[j] = own;
        }
}

static double total_weight(const Row *rows, int n) {
    double total = 0;
    for (int i = 0; i < n; i++) total += rows[i].weight;
    return total;
}

static double quantile(const Row *sorted, int n, double weight) {
    int i = 0;
    for (double sum = sorted[0].weight; sum <= weight && i < n - 1;) sum += sorted[++i].weight;
    return sorted[i].value;
}

/* The greatest of side times value, among the rows that count. */
static double extreme(const Row *rows, int n, double side) {
    double most = -INFINITY;
    for (int i = 0; i < n; i++)
        if (rows[i].weight > 0 && side * rows[i].value > most) most = side * rows[i].value;
    return most;
}

/* In place, from the upper triangle of a matrix: upper triangular R with R R' its inverse. Each
   pivot must keep more than the share `least` of its diagonal entry. */
static bool inverse_root(int n, double a[MOST][MOST], double least) {
    for (int i = 0; i < n; i++)
        for (int j = i; j < n; j++) {
            double rest = a[i][j];
            for (int k = 0; k < i; k++) rest -= a[k][i] * a[k][j];
            if (j == i && !(rest > 0 && rest > least * a[i][i])) return false;
            a[i][j] = j == i ? sqrt(rest) : rest / a[i][i];
        }
    for (int j = 0; j < n; j++) {
        a[j][j] = 1 / a[j][j];
        for (int i = 0; i < j; i++) {
            double sum = 0;
            for (int k = i; k < j; k++) sum += a[i][k] * a[k][j];
            a[i][j] = -sum * a[j][j], a[j][i] = 0;
        }
    }
    return true;
}

bool whiten(View design, int size, int n, double steady, double least, double *columns,
            double *transform) {
    double mean[MOST], root[MOST][MOST];
    int from[MOST], count = 0, at = -1;
    for (int j = 0; j < size; j++) {
        bool constant = at < 0 && item(design, 0, j, 0) != 0;
        for (int i = 1; constant && i < n; i++) constant = item(design, 0, j, i) == item(design, 0, j, 0);
        if (constant) at = j;
        else from[count++] = j;
    }
    if (at < 0) return false;
    double *centred = columns + n;
    for (int j = 0; j < count; j++) {
        mean[j] = 0;
        for (int i = 0; i < n; i++) mean[j] += item(design, 0, from[j], i);
        mean[j] /= n;
        for (int i = 0; i < n; i++) centred[j * n + i] = item(design, 0, from[j], i) - mean[j];
        for (int k = 0; k <= j; k++) {
            double sum = 0;
            for (int i = 0; i < n; i++) sum += centred[j * n + i] * centred[k * n + i];
            root[k][j] = sum / n;
        }
        if (!(root[j][j] > steady * mean[j] * mean[j])) return false;
    }
    if (!inverse_root(count, root, least)) return false;
    memset(transform, 0, size * size * sizeof(double));
    transform[at * size] = 1 / item(design, 0, at, 0);
    for (int j = count - 1; j >= 0; j--) {
        for (int i = 0; i < n; i++) centred[j * n + i] *= root[j][j];
        for (int k = 0; k <= j; k++) {
            for (int i = 0; k < j && i < n; i++) centred[j * n + i] += centred[k * n + i] * root[k][j];
            transform[from[k] * size + j + 1] = root[k][j];
            transform[at * size + j + 1] -= transform[at * size] * mean[k] * root[k][j];
        }
    }
    for (int i = 0; i < n; i++) columns[i] = 1;
    return true;
}

bool standardize(Row *rows, int n, View x, int size, bool constant, const Spread *rules, bool heavy,
                 double *level, double *unit) {
    const double total = total_weight(rows, n);
    double origin = 0, squares = 0, noise = 0;
    for (int i = 0; constant && i < n; i++) origin += rows[i].value * rows[i].weight;
    origin /= total;
    for (int i = 0; i < n; i++) rows[i].value -= origin;
    if (size) level[0] = 0;
    if (size > constant) {
        double hess[MOST * MOST], moments[MOST];
        int free[MOST];
        for (int j = 0; j < size; j++) {
            free[j] = j, moments[j] = 0;
            for (int k = 0; k <= j; k++) hess[j * size + k] = 0;
            for (int i = 0; i < n; i++) {
                const double own = item(x, 0, j, i) * rows[i].weight;
                moments[j] += own * rows[i].value;
                for (int k = 0; k <= j; k++) hess[j * size + k] -= own * item(x, 0, k, i);
            }
        }
        if (!solve(size, hess, size, free, moments, level)) return false;
        for (int j = 0; j < size; j++)
            for (int i = 0; i < n; i++) rows[i].value -= level[j] * item(x, 0, j, i);
    }
    for (int i = 0; i < n; i++) squares += rows[i].value * rows[i].value * rows[i].weight;
    *unit = sqrt(squares / total);
    if (!isnormal(squares / total)) return false;
    if (heavy) {
        double q[5];
        sort(rows, n);
        for (int k = 0; k < 5; k++) q[k] = quantile(rows, n, rules->levels[k] * total);
        const double spread = constant ? fmax(q[3] - q[1], rules->least * (q[4] - q[0]))
                                       : fmax(fabs(q[1]), fabs(q[3]));
        if (*unit > rules->wild * spread) return false;
        *unit = spread, origin += q[2];
    }
    if (constant) level[0] += origin;
    for (int j = 0; j < size; j++) noise += fabs(level[j]);
    return *unit > rules->noise * noise;
}

bool plain_start(const Row *rows, int n, View bound, double side, double spread, double reach,
                 double *gamma, double *tau) {
    const double most = extreme(rows, n, side), scale = tau ? spread / fmax(most / reach, 1) : 1;
    double mass = 0, seen = 0;
    if (tau) *tau = scale;
    if (!gamma) return true;
    for (int i = 0; i < n; i++) {
        if (!(rows[i].weight > 0)) continue;
        mass += exp((side * rows[i].value - most) * scale) * rows[i].weight;
        seen += isfinite(item(bound, 0, 0, i)) ? rows[i].weight : 0;
    }
    return isfinite(*gamma = side * (most * scale + log(mass / seen)));
}

bool lmoment_start(Row *rows, int n, double tail, double lowest, double highest, double inside,
                   double *gamma, double *tau, double *shape) {
    const double total = total_weight(rows, n), log2 = log(2);
    double count = 0, b[3] = {0}, before[3] = {0};
    for (int i = 0; i < n; i++) rows[i].value *= tail;
    sort(rows, n);
    for (int i = 0; i < n; i++) {
        double share = 1;
        count += rows[i].weight;
        for (int k = 0; k < 3; k++) {
            share *= (count - k) / (total - k);
            b[k] += (share - before[k]) * rows[i].value, before[k] = share;
        }
    }
    const double first = b[0], second = b[1] - b[0], third = 2 * b[2] - 3 * b[1] + b[0];
    const double c = 2 / (3 + third / second) - log2 / log(3);
    double xi = gamma ? -c * (7.8590 + 2.9554 * c) : 2 - first / second;
    if (isnan(xi)) return false;
    xi = fmin(fmax(xi, lowest), highest);
    double location = 0, sigma = (1 - xi) * first;
    if (gamma) {
        const double mean = (tgamma(1 - 1e-9 - xi) - 1) / (xi + 1e-9);
        sigma = second / ((xi ? expm1(xi * log2) / xi : log2) * (1 + xi * mean));
        location = first - sigma * mean, *gamma = tail * location / sigma;
    }
    const double end = xi > 0 ? location + extreme(rows, n, -1) : extreme(rows, n, 1) - location;
    *tau = 1 / sigma, *shape = xi / fmax(end / sigma * fabs(xi) / inside, 1);
    return isfinite(*tau) && sigma > 0;
}

bool conclude(const double *theta, View hess, int size, int tau, View shift, View matrix, int count,
              double *coefficients, double *out) {
    double eta[MOST], root[MOST][MOST], check = 0;
    for (int i = 0; i < size; i++) {
        eta[i] = i < tau ? theta[i] / theta[tau] : i == tau ? -log(theta[i]) : theta[i];
        check += eta[i];
        for (int j = i; j < size; j++) root[i][j] = -item(hess, 0, i, j);
    }
    if (!isfinite(check) || !inverse_root(size, root, 0)) return false;
    /* From theta to eta, with the row of tau last, since the others need it. */
    for (int i = 0; i <= tau; i++)
        for (int j = 0; j < size; j++)
            root[i][j] = (i < tau ? root[i][j] - eta[i] * root[tau][j] : -root[i][j]) / theta[tau];
    for (int k = 0; k < count; k++, out += size) {
        double sum = 0;
        memset(out, 0, size * sizeof(double));
        for (int i = 0; i < size; i++) {
            const double entry = item(matrix, 0, k, i);
            sum += entry * eta[i];
            for (int j = 0; j < size; j++) out[j] += entry * root[i][j];
        }
        coefficients[k] = item(shift, 0, k, 0) + sum;
    }
    return true;
}
