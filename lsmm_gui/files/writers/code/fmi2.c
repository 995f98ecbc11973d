/*
 * The functions of FMI 2.0 for a linear model made by LSMM, for model exchange and co-simulation.
 *
 * Compile this file alone. The functions' names begin with the model's identifier, so that several FMUs can
 * be linked into one program. Define FMI2_OVERRIDE_FUNCTION_PREFIX for a shared library, which has none.
 */
#if !defined FMI2_FUNCTION_PREFIX && !defined FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX MODEL_IDENTIFIER_
#endif

#include <float.h>
#include <stdlib.h>
#include <string.h>

#if DBL_MANT_DIG < 53
#error "This FMU needs a double of 64 bits. For this compiler, export C code with --precision single."
#endif

#include "fmi2_types.h"
#include "model.h"

#define DRIFT 1e-9 /* More than rounding can move a master's time in one step, relative to that time. */

/* In continuous mode an importer integrates, so nothing may jump. In every other mode, things may. */
typedef enum { INITIALISING, STEPPING, EVENT, CONTINUOUS } run_mode;

typedef struct {
    run_mode mode;
    double time;
    double u[ROM_INPUTS];
} surroundings;

static double magnitude(double value) { return value < 0 ? -value : value; }

/* Either file defines the type dynamics, CONTINUOUS_STATES, and the functions that are called below. */
#ifdef ROM_SAMPLE_TIME
#include "discrete.h"
#else
#include "continuous.h"
#endif

typedef struct {
    void (*logger)(void *, const char *, fmi2Status, const char *, const char *, ...);
    void *environment;
    char name[128];
    surroundings now;
    double time_carry;  /* What now.time lacks of the exact sum of the steps. */
    double master_time; /* Where the last step ended, by the master's own clock. */
    dynamics model;
} instance;

/* The value references count through the inputs, the outputs, the states and their derivatives. */
enum {
    FIRST_OUTPUT = ROM_INPUTS,
    FIRST_STATE = FIRST_OUTPUT + ROM_OUTPUTS,
    FIRST_SLOPE = FIRST_STATE + CONTINUOUS_STATES,
    VARIABLES = FIRST_SLOPE + CONTINUOUS_STATES
};

static fmi2Status fail(const instance *m, const char *reason)
{
    if (m->logger) m->logger(m->environment, m->name, fmi2Error, "logStatusError", reason);
    return fmi2Error;
}

static fmi2Status stored(const instance *m, int succeeded)
{
    return succeeded ? fmi2OK : fail(m, "There is no memory for the history of the delayed inputs.");
}

static fmi2Status counted(const instance *m, size_t count)
{
    return count == CONTINUOUS_STATES ? fmi2OK : fail(m, "The number of states is not the model's.");
}

/* Co-simulation keeps its own time, as a compensated sum of the steps. The master's t += h drifts, and
   would in the end move a sample or a delayed jump to the wrong step. */
static void add_time(instance *m, double step)
{
    volatile double change = step + m->time_carry;
    volatile double sum = m->now.time + change;
    volatile double taken = sum - m->now.time;
    m->time_carry = change - taken;
    m->now.time = sum;
}

#ifdef __cplusplus
extern "C" {
#endif

FMI(const char *, fmi2GetTypesPlatform)(void) { return "default"; }

FMI(const char *, fmi2GetVersion)(void) { return "2.0"; }

FMI(fmi2Component, fmi2Instantiate)(const char *name, fmi2Type kind, const char *guid, const char *resources,
                                    const fmi2CallbackFunctions *importer, int visible, int logging)
{
    instance *m = (instance *)calloc(1, sizeof(instance));
    (void)kind, (void)resources, (void)visible, (void)logging;
    if (!m) return NULL;
    if (importer) m->logger = importer->logger, m->environment = importer->componentEnvironment;
    if (name) strncpy(m->name, name, sizeof m->name - 1);
    if (guid && !strcmp(guid, MODEL_GUID)) return m;
    fail(m, "The model description belongs to another binary.");
    free(m);
    return NULL;
}

FMI(void, fmi2FreeInstance)(fmi2Component c)
{
    instance *m = (instance *)c;
    if (m) release(&m->model);
    free(m);
}

FMI(fmi2Status, fmi2Reset)(fmi2Component c)
{
    instance *m = (instance *)c;
    release(&m->model);
    memset(&m->now, 0, sizeof m->now);
    memset(&m->model, 0, sizeof m->model);
    m->time_carry = m->master_time = 0;
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetupExperiment)(fmi2Component c, int has_tolerance, double tolerance, double start,
                                     int has_stop, double stop)
{
    instance *m = (instance *)c;
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    m->now.time = m->master_time = start;
    begin(&m->model, start);
    return fmi2OK;
}

FMI(fmi2Status, fmi2EnterInitializationMode)(fmi2Component c)
{
    instance *m = (instance *)c;
    m->now.mode = INITIALISING;
    return fmi2OK;
}

FMI(fmi2Status, fmi2ExitInitializationMode)(fmi2Component c)
{
    instance *m = (instance *)c;
    m->now.mode = EVENT;
    return fmi2OK;
}

FMI(fmi2Status, fmi2Terminate)(fmi2Component c) { (void)c; return fmi2OK; }

FMI(fmi2Status, fmi2SetDebugLogging)(fmi2Component c, int on, size_t count, const char *const categories[])
{
    (void)c, (void)on, (void)count, (void)categories;
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetReal)(fmi2Component c, const unsigned references[], size_t count, double values[])
{
    instance *m = (instance *)c;
    double all[VARIABLES];
    size_t k;
    memcpy(all, m->now.u, sizeof m->now.u);
    get_outputs(&m->model, &m->now, all + FIRST_OUTPUT);
    get_states(&m->model, all + FIRST_STATE);
    get_slopes(&m->model, &m->now, all + FIRST_SLOPE);
    for (k = 0; k < count; ++k) {
        if (references[k] >= VARIABLES) return fail(m, "There is no such variable.");
        values[k] = all[references[k]];
    }
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetReal)(fmi2Component c, const unsigned references[], size_t count, const double values[])
{
    instance *m = (instance *)c;
    size_t k;
    for (k = 0; k < count; ++k) {
        const unsigned at = references[k];
        if (at < FIRST_OUTPUT) m->now.u[at] = values[k];
        else if (at >= FIRST_STATE && at < FIRST_SLOPE) set_state(&m->model, at - FIRST_STATE, values[k]);
        else return fail(m, "Only inputs and states can be set.");
    }
    return fmi2OK;
}

/* Model exchange. */

FMI(fmi2Status, fmi2SetTime)(fmi2Component c, double time)
{
    instance *m = (instance *)c;
    m->now.time = time;
    return fmi2OK;
}

FMI(fmi2Status, fmi2EnterEventMode)(fmi2Component c)
{
    instance *m = (instance *)c;
    m->now.mode = EVENT;
    return fmi2OK;
}

FMI(fmi2Status, fmi2NewDiscreteStates)(fmi2Component c, fmi2EventInfo *info)
{
    instance *m = (instance *)c;
    const fmi2Status status = stored(m, handle_event(&m->model, &m->now));
    memset(info, 0, sizeof *info);
    info->nextEventTimeDefined = next_event(&m->model, &m->now, &info->nextEventTime);
    return status;
}

FMI(fmi2Status, fmi2EnterContinuousTimeMode)(fmi2Component c)
{
    instance *m = (instance *)c;
    leave_event(&m->model, &m->now);
    m->now.mode = CONTINUOUS;
    return fmi2OK;
}

FMI(fmi2Status, fmi2CompletedIntegratorStep)(fmi2Component c, int is_final, int *wants_event, int *terminate)
{
    instance *m = (instance *)c;
    (void)is_final;
    *wants_event = *terminate = 0;
    return stored(m, complete_step(&m->model, &m->now));
}

FMI(fmi2Status, fmi2SetContinuousStates)(fmi2Component c, const double x[], size_t count)
{
    instance *m = (instance *)c;
    size_t k;
    if (counted(m, count) != fmi2OK) return fmi2Error;
    for (k = 0; k < count; ++k) set_state(&m->model, k, x[k]);
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetContinuousStates)(fmi2Component c, double x[], size_t count)
{
    instance *m = (instance *)c;
    if (counted(m, count) != fmi2OK) return fmi2Error;
    get_states(&m->model, x);
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetDerivatives)(fmi2Component c, double slopes[], size_t count)
{
    instance *m = (instance *)c;
    if (counted(m, count) != fmi2OK) return fmi2Error;
    get_slopes(&m->model, &m->now, slopes);
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetNominalsOfContinuousStates)(fmi2Component c, double nominals[], size_t count)
{
    (void)c;
    while (count) nominals[--count] = 1;
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetEventIndicators)(fmi2Component c, double indicators[], size_t count)
{
    (void)c, (void)indicators, (void)count;
    return fmi2OK;
}

/* Co-simulation. */

FMI(fmi2Status, fmi2DoStep)(fmi2Component c, double time, double step, int is_final)
{
    instance *m = (instance *)c;
    const double gap = time - m->master_time;
    (void)is_final;
    if (!(step >= 0 && step - step == 0)) return fail(m, "The step must be finite and not negative.");
    m->now.mode = STEPPING;
    /* A master that skips time is followed. One whose sum of steps has merely drifted is not. */
    if (magnitude(gap) > step / 2 + DRIFT * magnitude(time)) add_time(m, gap);
    if (stored(m, advance(&m->model, &m->now, step)) != fmi2OK) return fmi2Error;
    add_time(m, step);
    m->master_time = time + step;
    return fmi2OK;
}

/* The standard requires every function to be there, even where the model has no use for it. */

#define NO_VARIABLES(name, type) \
    FMI(fmi2Status, name)(fmi2Component c, const unsigned references[], size_t count, type values) \
    { (void)references, (void)values; return count ? fail((instance *)c, "All variables are real.") : fmi2OK; }
#define NO_STATUS(name, type) \
    FMI(fmi2Status, name)(fmi2Component c, const fmi2StatusKind kind, type value) \
    { (void)c, (void)kind, (void)value; return fmi2Discard; }
#define NOT_OFFERED(name, parameters, unused) \
    FMI(fmi2Status, name) parameters { unused; return fail((instance *)m, #name " is not offered."); }

NO_VARIABLES(fmi2GetInteger, int *)
NO_VARIABLES(fmi2GetBoolean, int *)
NO_VARIABLES(fmi2GetString, const char **)
NO_VARIABLES(fmi2SetInteger, const int *)
NO_VARIABLES(fmi2SetBoolean, const int *)
NO_VARIABLES(fmi2SetString, const char *const *)
NO_STATUS(fmi2GetStatus, fmi2Status *)
NO_STATUS(fmi2GetRealStatus, double *)
NO_STATUS(fmi2GetIntegerStatus, int *)
NO_STATUS(fmi2GetBooleanStatus, int *)
NO_STATUS(fmi2GetStringStatus, const char **)
NOT_OFFERED(fmi2CancelStep, (fmi2Component m), (void)m)
NOT_OFFERED(fmi2GetFMUstate, (fmi2Component m, fmi2FMUstate *a), (void)a)
NOT_OFFERED(fmi2SetFMUstate, (fmi2Component m, fmi2FMUstate a), (void)a)
NOT_OFFERED(fmi2FreeFMUstate, (fmi2Component m, fmi2FMUstate *a), (void)a)
NOT_OFFERED(fmi2SerializedFMUstateSize, (fmi2Component m, fmi2FMUstate a, size_t *b), ((void)a, (void)b))
NOT_OFFERED(fmi2SerializeFMUstate, (fmi2Component m, fmi2FMUstate a, char *b, size_t c),
            ((void)a, (void)b, (void)c))
NOT_OFFERED(fmi2DeSerializeFMUstate, (fmi2Component m, const char *a, size_t b, fmi2FMUstate *c),
            ((void)a, (void)b, (void)c))
NOT_OFFERED(fmi2SetRealInputDerivatives,
            (fmi2Component m, const unsigned *a, size_t b, const int *c, const double *d),
            ((void)a, (void)b, (void)c, (void)d))
NOT_OFFERED(fmi2GetRealOutputDerivatives,
            (fmi2Component m, const unsigned *a, size_t b, const int *c, double *d),
            ((void)a, (void)b, (void)c, (void)d))
NOT_OFFERED(fmi2GetDirectionalDerivative,
            (fmi2Component m, const unsigned *a, size_t b, const unsigned *c, size_t d, const double *e,
             double *f),
            ((void)a, (void)b, (void)c, (void)d, (void)e, (void)f))

#ifdef __cplusplus
}
#endif
