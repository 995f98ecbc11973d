/*
 * The dynamics of a discrete model. It reads its inputs at the start time and every sample time after
 * that, and holds its outputs in between.
 *
 * A sample is taken only when time moves on from it, since the importer may still change the inputs.
 * Until then the outputs come from a trial step.
 */
#define CONTINUOUS_STATES 0

typedef struct {
    rom_state state, trial;
    double held[ROM_OUTPUTS];
    double start, samples_taken;
} dynamics;

/* A time within this fraction of a sample from a sampling instant is that instant. */
static double slack(double time) { return 1e-6 + 2 * DBL_EPSILON * magnitude(time) / ROM_SAMPLE_TIME; }

/* How many samples the time lies beyond the next sampling instant. */
static double overdue(const dynamics *d, double time)
{
    return (time - d->start) / ROM_SAMPLE_TIME - d->samples_taken;
}

static int is_due(const dynamics *d, const surroundings *now)
{
    return overdue(d, now->time) >= -slack(now->time);
}

static void take_sample(dynamics *d, const surroundings *now)
{
    rom_step(&d->state, now->u, d->held);
    d->samples_taken += 1;
}

static void take_samples_before(dynamics *d, const surroundings *now, double time)
{
    while (overdue(d, time) > slack(time)) take_sample(d, now);
}

static void begin(dynamics *d, double time)
{
    rom_reset(&d->state);
    d->start = time;
}

static void get_outputs(dynamics *d, const surroundings *now, double *y)
{
    if (now->mode != CONTINUOUS && is_due(d, now)) {
        d->trial = d->state;
        rom_step(&d->trial, now->u, y);
    } else {
        memcpy(y, d->held, sizeof d->held);
    }
}

/* A step that ends at a sampling instant moves the instants onto its end, so that the rounding errors in
   the master's steps cannot add up. */
static int advance(dynamics *d, const surroundings *now, double step)
{
    const double end = now->time + step;
    take_samples_before(d, now, end);
    if (overdue(d, end) >= -slack(end) && step > 4 * slack(end) * ROM_SAMPLE_TIME)
        d->start = end, d->samples_taken = 0;
    return 1;
}

/* An importer with a fixed step may come late, and the samples that it passed are then made up. */
static int handle_event(dynamics *d, const surroundings *now)
{
    take_samples_before(d, now, now->time - (1 - 2 * slack(now->time)) * ROM_SAMPLE_TIME);
    return 1;
}

static int next_event(const dynamics *d, const surroundings *now, double *time)
{
    *time = d->start + (d->samples_taken + is_due(d, now)) * ROM_SAMPLE_TIME;
    return 1;
}

static void leave_event(dynamics *d, const surroundings *now)
{
    if (is_due(d, now)) take_sample(d, now);
}

/* There are no continuous states, and nothing is allocated. */
static int complete_step(dynamics *d, const surroundings *now) { (void)d, (void)now; return 1; }
static void get_states(const dynamics *d, double *x) { (void)d, (void)x; }
static void set_state(dynamics *d, size_t k, double value) { (void)d, (void)k, (void)value; }
static void get_slopes(const dynamics *d, const surroundings *now, double *s) { (void)d, (void)now, (void)s; }
static void release(dynamics *d) { (void)d; }
