/* The hot loops, on arrays that native.c has checked. twin.py says what each does, and data.py what it is told.
 *
 * A loop takes one marginal and a strip of draws at a time, in short passes that the compiler turns into vector
 * instructions. Nothing is reordered or contracted to fused multiply-adds, so the results are those of the twin.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
/* Compiled twice. The loader picks the version that the processor can run. */
#define LOOP __attribute__((target_clones("avx2", "default"))) static
#define PASS __attribute__((always_inline)) static inline
#endif
#endif
#ifndef LOOP
#define LOOP static
#define PASS static inline
#endif
#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define PREFETCH(address) (void)(address)
#endif

enum {
    SOBOL_BITS = 30,
    OCTAVE_BITS = 7,
    FRACTION_BITS = 52,
    CACHE_CELLS = 4,    /* cells of a table in one line of the cache */
    DRAWS_PER_CELL = 2, /* that is fetched ahead: 1,024 draws then get the half of the smallest table that they use */
    STRIP = 256,        /* draws at a time: they stay in the first cache, beside the busy part of a table */
    PATTERN = 128       /* Sobol points at a time: making the pattern and finding each block's start cost about the same */
};
#define ROUNDER 0x1p52

typedef Py_ssize_t Index;
typedef struct { const double *lines; Index functions, cells; double scale, shift; int by_octaves; } Table;
typedef struct {
    Index dim, size;
    const double *inputs, *slopes, *common, *factors;
    const Index *rows, *groups;
    Table table;
    double sign;
} Steps;
typedef struct { Table table; const Index *rows; const double *low, *high; } Losses;

PASS Index least(Index a, Index b) { return a < b ? a : b; }

PASS uint64_t bits(double x)
{
    uint64_t word;
    memcpy(&word, &x, sizeof word);
    return word;
}

/* One of the table's functions at each x. A cell that is out of range, as that of NaN is, becomes the first. */
PASS void read_table(const Table *table, Index function, const double *x, Index n, double *restrict out)
{
    const double *lines = table->lines + 2 * function * table->cells, scale = table->scale, shift = table->shift;
    const uint64_t cells = (uint64_t)table->cells;
    uint64_t line[STRIP];
    if (table->by_octaves)
        for (Index j = 0; j < n; j++) {
            double rest = 1 - x[j];
            uint64_t outward = (bits(0.5) - bits(x[j] < rest ? x[j] : rest)) >> (FRACTION_BITS - OCTAVE_BITS);
            uint64_t cell = cells / 2 + (outward ^ (x[j] > 0.5 ? 0 : ~(uint64_t)0));
            line[j] = cell < cells ? 2 * cell : 0;
        }
    else
        for (Index j = 0; j < n; j++) {
            uint64_t cell = bits(x[j] * scale + shift + ROUNDER) - bits(ROUNDER);
            line[j] = cell < cells ? 2 * cell : 0;
        }
    Index j = 0;
#ifdef __GNUC__ /* A line is fetched whole, which the compiler does not find for itself. */
    typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
    for (; j + 1 < n; j += 2) {
        Pair a = *(const Pair *)(lines + line[j]), b = *(const Pair *)(lines + line[j + 1]);
        *(Pair *)(out + j) = (Pair){a[1], b[1]} * *(const Pair *)(x + j) + (Pair){a[0], b[0]};
    }
#endif
    for (; j < n; j++)
        out[j] = lines[line[j] + 1] * x[j] + lines[line[j]];
}

/* The scores of marginal k in the n draws from `start` on. They are in `out`, or still among the inputs. */
PASS const double *scores_of(const Steps *steps, Index k, Index start, Index n, double *out)
{
    const double *x = steps->inputs + (steps->rows ? steps->rows[k] : k) * steps->size + start, sign = steps->sign;
    double spare[STRIP], *mixed = steps->table.lines ? spare : out;
    if (steps->rows) {
        const double *common = steps->common + steps->groups[k] * steps->size + start, slope = steps->slopes[k];
        for (Index j = 0; j < n; j++)
            mixed[j] = slope * x[j] + common[j];
        x = mixed;
    }
    if (steps->factors) {
        for (Index j = 0; j < n; j++)
            mixed[j] = x[j] * steps->factors[start + j];
        x = mixed;
    }
    if (steps->table.lines) {
        read_table(&steps->table, 0, x, n, out);
        x = out;
    }
    if (sign != 1) {
        for (Index j = 0; j < n; j++)
            out[j] = sign * x[j];
        x = out;
    }
    return x;
}

PASS int any_nan(const double *x, Index n)
{
    int64_t found = 0;
    for (Index j = 0; j < n; j++)
        found |= x[j] != x[j] ? -1 : 0;
    return found != 0;
}

/* Says whether any was left out. */
PASS int add_unless_nan(const double *x, Index n, double *restrict sums)
{
    int64_t found = 0;
    for (Index j = 0; j < n; j++) {
        sums[j] += x[j] != x[j] ? 0 : x[j];
        found |= x[j] != x[j] ? -1 : 0;
    }
    return found != 0;
}

/* Write `first + j` for each x[j] that is NaN, and return how many there are. */
PASS Index note_hard(const double *x, Index n, Index first, Index *hard)
{
    Index count = 0;
    for (Index j = 0; j < n; j++)
        if (x[j] != x[j])
            hard[count++] = first + j;
    return count;
}

LOOP Index fill_sobol(const int32_t *words, Index dim, Index start, Index size, const Table *table, double *out,
                      Index *hard)
{
    int32_t pattern[PATTERN] = {0};
    double uniforms[PATTERN];
    Index count = 0;
    for (Index k = 0; k < dim; k++, words += SOBOL_BITS + 1) {
        for (int bit = 0, half = 1; half < PATTERN; bit++, half *= 2)
            for (int j = 0; j < half; j++)
                pattern[half + j] = pattern[half - 1 - j] ^ words[bit];
        for (Index done = 0, n; done < size; done += n) {
            Index within = (start + done) % PATTERN, block = start + done - within, first = k * size + done;
            int32_t point = words[SOBOL_BITS], gray = (int32_t)(block ^ (block >> 1));
            for (int bit = 0; bit < SOBOL_BITS; bit++)
                point ^= words[bit] & -((gray >> bit) & 1);
            double *u = table->lines ? uniforms : out + first;
            n = least(PATTERN - within, size - done);
            for (Index j = 0; j < n; j++)
                u[j] = (pattern[within + j] ^ point) * (0.5 / (1 << SOBOL_BITS));
            if (table->lines) {
                read_table(table, 0, u, n, out + first);
                if (any_nan(out + first, n))
                    count += note_hard(out + first, n, first, hard + count);
            }
        }
    }
    return count;
}

LOOP Index fill_scores(const Steps *steps, double *out, Index *hard)
{
    Index count = 0, size = steps->size;
    for (Index k = 0; k < steps->dim; k++)
        for (Index start = 0; start < size; start += STRIP) {
            Index n = least(STRIP, size - start), first = k * size + start;
            const double *x = scores_of(steps, k, start, n, out + first);
            if (x != out + first)
                memcpy(out + first, x, (size_t)n * sizeof *x);
            if (any_nan(x, n))
                count += note_hard(x, n, first, hard + count);
        }
    return count;
}

/* Ask for a strip's share of the middle of a function, where most scores fall, so that it is there in time. */
PASS void prefetch(const Table *table, Index function, Index start, Index size)
{
    Index wanted = least(size / DRAWS_PER_CELL, table->cells), first = (table->cells - wanted) / 2;
    const double *lines = table->lines + 2 * (function * table->cells + first);
    Index end = least((start + STRIP) / DRAWS_PER_CELL, wanted);
    for (Index cell = start / DRAWS_PER_CELL; cell < end; cell += CACHE_CELLS)
        PREFETCH(lines + 2 * cell);
}

LOOP Index add_losses(const Steps *steps, const Losses *losses, const double *thresholds, Index controls,
                      double *sums, double *out, Index *hard)
{
    Index count = 0, size = steps->size;
    double scores[STRIP], x[STRIP];
    for (Index k = 0; k < steps->dim; k++)
        for (Index start = 0; start < size; start += STRIP) {
            Index n = least(STRIP, size - start), first = k * size + start;
            const double low = losses->low[k], high = losses->high[k];
            if (k + 1 < steps->dim && losses->rows[k + 1] != losses->rows[k])
                prefetch(&losses->table, losses->rows[k + 1], start, size);
            read_table(&losses->table, losses->rows[k], scores_of(steps, k, start, n, scores), n, x);
            if (low > -INFINITY || high < INFINITY)
                for (Index j = 0; j < n; j++) {
                    double above = x[j] < low ? low : x[j];
                    x[j] = above > high ? high : above;
                }
            if (out)
                memcpy(out + first, x, (size_t)n * sizeof *x);
            if (add_unless_nan(x, n, sums + start))
                count += note_hard(x, n, first, hard + count);
            for (Index c = 0; c < controls; c++) {
                const double threshold = thresholds[c * steps->dim + k];
                double *control = sums + (c + 1) * size + start;
                if (isfinite(threshold))
                    for (Index j = 0; j < n; j++) {
                        double over = x[j] - threshold;
                        control[j] += over > 0 ? over : 0;
                    }
            }
        }
    return count;
}

/* The binary searches of a strip advance together and without branches, so that none waits for its last step. */
static void add_to_histogram(const double *nodes, Index cells, const double *values, const double *weights,
                             Index size, double *mass, double *excess, double *example)
{
    double x[STRIP], weight[STRIP];
    Index cell[STRIP];
    for (Index start = 0; start < size; start += STRIP) {
        Index n = 0;
        for (Index j = start; j < least(start + STRIP, size); j++) {
            x[n] = values[j], weight[n] = weights ? weights[j] : 1, cell[n] = 0;
            n += values[j] > nodes[0];
        }
        for (Index left = cells, half; (half = left / 2) > 0; left -= half)
            for (Index j = 0; j < n; j++)
                cell[j] += half & -(Index)(x[j] > nodes[cell[j] + half]);
        for (Index j = 0; j < n; j++) {
            mass[cell[j]] += weight[j];
            excess[cell[j]] += (x[j] - nodes[cell[j]]) * weight[j];
            example[cell[j]] = x[j];
        }
    }
}
