/*
 * The types of FMI 2.0, and the macro FMI that begins the definition of each of its functions.
 *
 * An importer that compiles these sources supplies the standard's headers, and they are then used. Without
 * them, the same types are declared here, so that a C compiler is all that a build needs.
 */
#if defined __has_include
#if __has_include("fmi2Functions.h")
#include "fmi2Functions.h"
#endif
#endif

#ifdef fmi2Functions_h

#define FMI(type, name) FMI2_Export type name

#else

typedef void *fmi2Component, *fmi2FMUstate;
typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum { fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated } fmi2StatusKind;

typedef struct {
    void (*logger)(void *, const char *, fmi2Status, const char *, const char *, ...);
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(void *, fmi2Status);
    void *componentEnvironment;
} fmi2CallbackFunctions;

typedef struct {
    int newDiscreteStatesNeeded, terminateSimulation;
    int nominalsOfContinuousStatesChanged, valuesOfContinuousStatesChanged, nextEventTimeDefined;
    double nextEventTime;
} fmi2EventInfo;

#if defined _WIN32 || defined __CYGWIN__
#define VISIBLE __declspec(dllexport)
#elif defined __GNUC__
#define VISIBLE __attribute__((visibility("default")))
#else
#define VISIBLE
#endif

#ifdef FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI(type, name) VISIBLE type name
#else
#define PASTE(prefix, name) prefix##name
#define PREFIXED(prefix, name) PASTE(prefix, name)
#define FMI(type, name) VISIBLE type PREFIXED(FMI2_FUNCTION_PREFIX, name)
#endif

#endif
