/*
 * The functions of FMI 2.0 for a linear model made by LSMM, for model exchange and co-simulation.
 *
 * Compile this file alone. It needs none of the standard's headers, since it is written in the plain C
 * types that they stand for. Define FMI2_FUNCTION_PREFIX to link several FMUs into one program.
 */
#include <stdlib.h>
#include <string.h>

#include "model.h"

enum { OK = 0, DISCARD = 2, FAILED = 3 };

/* In continuous mode an importer integrates, so nothing may jump. In every other mode, things may. */
typedef enum { INITIALISING, STEPPING, EVENT, CONTINUOUS } run_mode;

typedef struct {
    run_mode mode;
    double time;
    double u[ROM_INPUTS];
} surroundings;

/* Either file defines the type dynamics, CONTINUOUS_STATES, and the functions that are called below. */
#ifdef ROM_SAMPLE_TIME
#include "discrete.h"
#else
#include "continuous.h"
#endif

typedef struct {
    void (*log)(void *environment, const char *name, int status, const char *category, const char *text, ...);
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, int);
    void *environment;
} callbacks;

typedef struct {
    int iterate_again, terminate, nominals_changed, states_changed, has_next_time;
    double next_time;
} event_info;

typedef struct {
    callbacks importer;
    char name[128];
    surroundings now;
    dynamics model;
} instance;

/* The value references count through the inputs, the outputs, the states and their derivatives. */
enum {
    FIRST_OUTPUT = ROM_INPUTS,
    FIRST_STATE = FIRST_OUTPUT + ROM_OUTPUTS,
    FIRST_SLOPE = FIRST_STATE + CONTINUOUS_STATES,
    VARIABLES = FIRST_SLOPE + CONTINUOUS_STATES
};

#if defined _WIN32 || defined __CYGWIN__
#define VISIBLE __declspec(dllexport)
#elif defined __GNUC__
#define VISIBLE __attribute__((visibility("default")))
#else
#define VISIBLE
#endif
#ifndef FMI2_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX
#endif
#define PASTE(prefix, name) prefix##name
#define PREFIXED(prefix, name) PASTE(prefix, name)
#define FMI(type, name) VISIBLE type PREFIXED(FMI2_FUNCTION_PREFIX, name)

static int fail(const instance *m, const char *reason)
{
    if (m->importer.log) m->importer.log(m->importer.environment, m->name, FAILED, "logStatusError", reason);
    return FAILED;
}

static int stored(const instance *m, int succeeded)
{
    return succeeded ? OK : fail(m, "There is no memory for the history of the delayed inputs.");
}

static int counted(const instance *m, size_t count)
{
    return count == CONTINUOUS_STATES ? OK : fail(m, "The number of states is not the model's.");
}

#ifdef __cplusplus
extern "C" {
#endif

FMI(const char *, fmi2GetTypesPlatform)(void) { return "default"; }

FMI(const char *, fmi2GetVersion)(void) { return "2.0"; }

FMI(instance *, fmi2Instantiate)(const char *name, int kind, const char *guid, const char *resources,
                                 const callbacks *importer, int visible, int logging)
{
    instance *m = (instance *)calloc(1, sizeof(instance));
    (void)kind, (void)resources, (void)visible, (void)logging;
    if (!m) return NULL;
    if (importer) m->importer = *importer;
    if (name) strncpy(m->name, name, sizeof m->name - 1);
    if (guid && !strcmp(guid, MODEL_GUID)) return m;
    fail(m, "The model description belongs to another binary.");
    free(m);
    return NULL;
}

FMI(void, fmi2FreeInstance)(instance *m)
{
    if (m) release(&m->model);
    free(m);
}

FMI(int, fmi2Reset)(instance *m)
{
    release(&m->model);
    memset(&m->now, 0, sizeof m->now);
    memset(&m->model, 0, sizeof m->model);
    return OK;
}

FMI(int, fmi2SetupExperiment)(instance *m, int has_tolerance, double tolerance, double start, int has_stop,
                              double stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    m->now.time = start;
    begin(&m->model, start);
    return OK;
}

FMI(int, fmi2EnterInitializationMode)(instance *m) { m->now.mode = INITIALISING; return OK; }

FMI(int, fmi2ExitInitializationMode)(instance *m) { m->now.mode = EVENT; return OK; }

FMI(int, fmi2Terminate)(instance *m) { (void)m; return OK; }

FMI(int, fmi2SetDebugLogging)(instance *m, int on, size_t count, const char *const categories[])
{
    (void)m, (void)on, (void)count, (void)categories;
    return OK;
}

FMI(int, fmi2GetReal)(instance *m, const unsigned references[], size_t count, double values[])
{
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
    return OK;
}

FMI(int, fmi2SetReal)(instance *m, const unsigned references[], size_t count, const double values[])
{
    size_t k;
    for (k = 0; k < count; ++k) {
        const unsigned at = references[k];
        if (at < FIRST_OUTPUT) m->now.u[at] = values[k];
        else if (at >= FIRST_STATE && at < FIRST_SLOPE) set_state(&m->model, at - FIRST_STATE, values[k]);
        else return fail(m, "Only inputs and states can be set.");
    }
    return OK;
}

/* Model exchange. */

FMI(int, fmi2SetTime)(instance *m, double time) { m->now.time = time; return OK; }

FMI(int, fmi2EnterEventMode)(instance *m) { m->now.mode = EVENT; return OK; }

FMI(int, fmi2NewDiscreteStates)(instance *m, event_info *info)
{
    const int status = stored(m, handle_event(&m->model, &m->now));
    memset(info, 0, sizeof *info);
    info->has_next_time = next_event(&m->model, &m->now, &info->next_time);
    return status;
}

FMI(int, fmi2EnterContinuousTimeMode)(instance *m)
{
    leave_event(&m->model, &m->now);
    m->now.mode = CONTINUOUS;
    return OK;
}

FMI(int, fmi2CompletedIntegratorStep)(instance *m, int is_final, int *wants_event, int *terminate)
{
    (void)is_final;
    *wants_event = *terminate = 0;
    return stored(m, complete_step(&m->model, &m->now));
}

FMI(int, fmi2SetContinuousStates)(instance *m, const double x[], size_t count)
{
    size_t k;
    if (counted(m, count) != OK) return FAILED;
    for (k = 0; k < count; ++k) set_state(&m->model, k, x[k]);
    return OK;
}

FMI(int, fmi2GetContinuousStates)(instance *m, double x[], size_t count)
{
    if (counted(m, count) != OK) return FAILED;
    get_states(&m->model, x);
    return OK;
}

FMI(int, fmi2GetDerivatives)(instance *m, double slopes[], size_t count)
{
    if (counted(m, count) != OK) return FAILED;
    get_slopes(&m->model, &m->now, slopes);
    return OK;
}

FMI(int, fmi2GetNominalsOfContinuousStates)(instance *m, double nominals[], size_t count)
{
    (void)m;
    while (count) nominals[--count] = 1;
    return OK;
}

FMI(int, fmi2GetEventIndicators)(instance *m, double indicators[], size_t count)
{
    (void)m, (void)indicators, (void)count;
    return OK;
}

/* Co-simulation. */

FMI(int, fmi2DoStep)(instance *m, double time, double step, int is_final)
{
    (void)is_final;
    if (!(step >= 0 && step - step == 0)) return fail(m, "The step must be finite and not negative.");
    m->now.mode = STEPPING;
    m->now.time = time;
    if (stored(m, advance(&m->model, &m->now, step)) != OK) return FAILED;
    m->now.time = time + step;
    return OK;
}

/* The standard requires every function to be there, even where the model has no use for it. */

#define NO_VARIABLES(name, type) \
    FMI(int, name)(instance *m, const unsigned references[], size_t count, type values) \
    { (void)references, (void)values; return count ? fail(m, "All the variables are real.") : OK; }
#define NO_STATUS(name) \
    FMI(int, name)(instance *m, int kind, void *value) { (void)m, (void)kind, (void)value; return DISCARD; }
#define NOT_OFFERED(name, parameters, unused) \
    FMI(int, name) parameters { unused; return fail(m, #name " is not offered."); }

NO_VARIABLES(fmi2GetInteger, int *)
NO_VARIABLES(fmi2GetBoolean, int *)
NO_VARIABLES(fmi2GetString, const char **)
NO_VARIABLES(fmi2SetInteger, const int *)
NO_VARIABLES(fmi2SetBoolean, const int *)
NO_VARIABLES(fmi2SetString, const char *const *)
NO_STATUS(fmi2GetStatus)
NO_STATUS(fmi2GetRealStatus)
NO_STATUS(fmi2GetIntegerStatus)
NO_STATUS(fmi2GetBooleanStatus)
NO_STATUS(fmi2GetStringStatus)
NOT_OFFERED(fmi2CancelStep, (instance *m), (void)m)
NOT_OFFERED(fmi2GetFMUstate, (instance *m, void **a), (void)a)
NOT_OFFERED(fmi2SetFMUstate, (instance *m, void *a), (void)a)
NOT_OFFERED(fmi2FreeFMUstate, (instance *m, void **a), (void)a)
NOT_OFFERED(fmi2SerializedFMUstateSize, (instance *m, void *a, size_t *b), ((void)a, (void)b))
NOT_OFFERED(fmi2SerializeFMUstate, (instance *m, void *a, char *b, size_t c), ((void)a, (void)b, (void)c))
NOT_OFFERED(fmi2DeSerializeFMUstate, (instance *m, const char *a, size_t b, void **c),
            ((void)a, (void)b, (void)c))
NOT_OFFERED(fmi2SetRealInputDerivatives,
            (instance *m, const unsigned *a, size_t b, const int *c, const double *d),
            ((void)a, (void)b, (void)c, (void)d))
NOT_OFFERED(fmi2GetRealOutputDerivatives, (instance *m, const unsigned *a, size_t b, const int *c, double *d),
            ((void)a, (void)b, (void)c, (void)d))
NOT_OFFERED(fmi2GetDirectionalDerivative,
            (instance *m, const unsigned *a, size_t b, const unsigned *c, size_t d, const double *e, double *f),
            ((void)a, (void)b, (void)c, (void)d, (void)e, (void)f))

#ifdef __cplusplus
}
#endif
