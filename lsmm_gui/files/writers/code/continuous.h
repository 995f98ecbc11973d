/*
 * The dynamics of a continuous model.
 *
 * Co-simulation holds the inputs, and steps by the matrix exponential of each block of F. A step is cut
 * wherever a delayed input changes, so it is exact whatever its length. In model exchange a delayed input
 * is interpolated between the importer's steps, and a jump comes out of its delay as a time event.
 */
#define CONTINUOUS_STATES ROM_STATES
#define TAYLOR_TERMS 14  /* Enough for double precision where the norm of F h is at most SMALL_NORM. */
#define SMALL_NORM 0.25
#define SAME_TIME 1e-12  /* Relative to the times that are compared. */

/* The inputs at a time. Two records of one time are the values before and after a jump. */
typedef struct {
    double time, u[ROM_INPUTS];
} record;

typedef struct {
    double x[ROM_STATES];
    double step;                          /* The length h for which the next two arrays hold. */
    double growth[ROM_BLOCK_ENTRIES];     /* exp(F h) - I */
    double integral[ROM_BLOCK_ENTRIES];   /* Of exp(F t), from 0 to h. */
    double work[2][ROM_LARGEST_BLOCK * ROM_LARGEST_BLOCK];
    record *history;
    long records, capacity;
    double last_event;
} dynamics;

/* The history of the inputs. */

static double longest_delay(void)
{
    double longest = 0;
    int k;
    for (k = 0; k < ROM_TAPS; ++k) longest = tap_delay[k] > longest ? tap_delay[k] : longest;
    return longest;
}

/* The last record that has come out of the delay by this time, or -1. */
static long arrived(const dynamics *d, double time, double delay)
{
    const double limit = time - delay + SAME_TIME * (magnitude(time) + delay);
    long low = -1, high = d->records;
    while (high - low > 1) {
        const long middle = (low + high) / 2;
        if (d->history[middle].time <= limit) low = middle;
        else high = middle;
    }
    return low;
}

static int is_jump(const dynamics *d, long k) { return k > 0 && d->history[k].time == d->history[k - 1].time; }

/* Returns 0 if memory has run out. Records that have left the longest delay make room first. */
static int append(dynamics *d, double time, const double *u)
{
    if (d->records == d->capacity) {
        const long spent = arrived(d, time, longest_delay()) - 2;
        if (spent > d->records / 2) {
            d->records -= spent;
            memmove(d->history, d->history + spent, (size_t)d->records * sizeof(record));
        } else {
            record *larger = (record *)realloc(d->history, (size_t)(2 * d->capacity + 64) * sizeof(record));
            if (!larger) return 0;
            d->history = larger;
            d->capacity = 2 * d->capacity + 64;
        }
    }
    d->history[d->records].time = time;
    memcpy(d->history[d->records++].u, u, sizeof d->history->u);
    return 1;
}

/* Note that the inputs have jumped to their present values, if they have. They start from 0. */
static int note_jump(dynamics *d, const surroundings *now)
{
    record last = {0, {0}};
    if (longest_delay() == 0) return 1;
    if (d->records) last = d->history[d->records - 1];
    if (d->records && !memcmp(last.u, now->u, sizeof last.u)) return 1;
    if (last.time == now->time && is_jump(d, d->records - 1)) d->records -= 1;
    else if ((!d->records || last.time != now->time) && !append(d, now->time, last.u)) return 0;
    return append(d, now->time, now->u);
}

static double tap_value(const dynamics *d, const surroundings *now, int tap)
{
    const int input = tap_input[tap];
    const double delay = tap_delay[tap];
    double share, end_time = now->time, end_value = now->u[input];
    long k;
    if (delay == 0) return end_value;
    k = arrived(d, now->time, delay);
    if (now->mode == CONTINUOUS && is_jump(d, k) && k > arrived(d, d->last_event, delay))
        return d->history[k - 1].u[input]; /* A jump waits for its event. */
    if (k < 0) return 0;
    if (now->mode == STEPPING) return d->history[k].u[input];
    if (k + 1 < d->records) end_time = d->history[k + 1].time, end_value = d->history[k + 1].u[input];
    share = (now->time - delay - d->history[k].time) / (end_time - d->history[k].time);
    return d->history[k].u[input] + (share > 0 ? share : 0) * (end_value - d->history[k].u[input]);
}

/* When the next jump comes out of a delay. Returns 0 if none is under way. */
static int next_event(const dynamics *d, const surroundings *now, double *time)
{
    int tap, found = 0;
    for (tap = 0; tap < ROM_TAPS; ++tap) {
        long k = arrived(d, now->time, tap_delay[tap]) + 1;
        while (k < d->records && !is_jump(d, k)) ++k;
        if (k < d->records && (!found || d->history[k].time + tap_delay[tap] < *time)) {
            *time = d->history[k].time + tap_delay[tap];
            found = 1;
        }
    }
    return found;
}

/* The equations. */

static void add_product(const entry *matrix, const double *vector, double *sum)
{
    for (; matrix->row >= 0; ++matrix) sum[matrix->row] += matrix->value * vector[matrix->column];
}

static void add_block_product(const double *blocks, const double *vector, double *sum)
{
    int block, i, j, first = 0;
    for (block = 0; block < ROM_BLOCKS; first += block_size[block++])
        for (i = 0; i < block_size[block]; ++i)
            for (j = 0; j < block_size[block]; ++j) sum[first + i] += *blocks++ * vector[first + j];
}

/* Set the product, which has this many rows, to the matrix times the delayed inputs. */
static void feed(const dynamics *d, const surroundings *now, const entry *matrix, double *product, int rows)
{
    double v[ROM_TAPS];
    int k;
    for (k = 0; k < ROM_TAPS; ++k) v[k] = tap_value(d, now, k);
    for (k = 0; k < rows; ++k) product[k] = 0;
    add_product(matrix, v, product);
}

static void get_outputs(const dynamics *d, const surroundings *now, double *y)
{
    feed(d, now, D, y, ROM_OUTPUTS);
    add_product(H, d->x, y);
}

static void get_slopes(const dynamics *d, const surroundings *now, double *slopes)
{
    feed(d, now, G, slopes, ROM_STATES);
    add_block_product(F, d->x, slopes);
}

/* The exact step. */

static void multiply(int n, const double *a, const double *b, double *product)
{
    int i, k;
    for (i = 0; i < n * n; ++i) {
        double sum = 0;
        for (k = 0; k < n; ++k) sum += a[i / n * n + k] * b[k * n + i % n];
        product[i] = sum;
    }
}

/* Sum the Taylor series for a short step, and then double the step until it is h. */
static void exponentiate(dynamics *d, int n, int first, double h)
{
    double *growth = d->growth + first, *integral = d->integral + first, norm = 0;
    int i, term, doublings = 0;
    for (i = 0; i < n * n; ++i) norm += magnitude(F[first + i]), growth[i] = 0;
    for (; norm * h > SMALL_NORM; h /= 2) ++doublings;
    for (term = TAYLOR_TERMS; term > 0; --term) {
        for (i = 0; i < n * n; ++i) integral[i] = h / term * (growth[i] + (i % (n + 1) == 0));
        multiply(n, F + first, integral, growth);
    }
    while (doublings--) {
        multiply(n, growth, integral, d->work[0]);
        multiply(n, growth, growth, d->work[1]);
        for (i = 0; i < n * n; ++i) {
            integral[i] = 2 * integral[i] + d->work[0][i];
            growth[i] = 2 * growth[i] + d->work[1][i];
        }
    }
}

static void step_held(dynamics *d, const surroundings *now, double h)
{
    double drive[ROM_STATES], change[ROM_STATES] = {0};
    int k, first = 0;
    for (k = 0; h != d->step && k < ROM_BLOCKS; ++k) {
        exponentiate(d, block_size[k], first, h);
        first += block_size[k] * block_size[k];
    }
    d->step = h;
    feed(d, now, G, drive, ROM_STATES);
    add_block_product(d->growth, d->x, change);
    add_block_product(d->integral, drive, change);
    for (k = 0; k < ROM_STATES; ++k) d->x[k] += change[k];
}

static int advance(dynamics *d, const surroundings *start, double step)
{
    surroundings now = *start;
    double jump = 0;
    if (!note_jump(d, &now)) return 0;
    while (next_event(d, &now, &jump) && jump - now.time < step - SAME_TIME * magnitude(jump)) {
        step_held(d, &now, jump - now.time);
        step -= jump - now.time;
        now.time = jump;
    }
    step_held(d, &now, step);
    return 1;
}

/* What else the interface asks for. */

static int handle_event(dynamics *d, const surroundings *now) { return note_jump(d, now); }
static void leave_event(dynamics *d, const surroundings *now) { d->last_event = now->time; }

static int complete_step(dynamics *d, const surroundings *now)
{
    return !d->records || now->time <= d->history[d->records - 1].time || append(d, now->time, now->u);
}

static void begin(dynamics *d, double time) { d->last_event = time; }
static void get_states(const dynamics *d, double *x) { memcpy(x, d->x, sizeof d->x); }
static void set_state(dynamics *d, size_t k, double value) { d->x[k] = value; }
static void release(dynamics *d) { free(d->history); }
