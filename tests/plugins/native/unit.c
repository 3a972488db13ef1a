/* A strict FMI 2 or 3 co-simulation unit around the equations in "model.h".
 *
 * Every variable is a double in `v`, at its value reference. model.h defines COUNT, STARTS, SIZES,
 * TUNABLE, and the statements STEP (with t, h and final) and OUTPUT.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

enum { OK, ERROR = 3 };
enum { INSTANTIATED, INITIALISING, STEPPING };
typedef struct { double v[COUNT], time; int phase; } memory;
typedef struct { memory own; void (*log)(); } instance;
static const double starts[COUNT] = STARTS;
static const int sizes[COUNT] = SIZES, tunable[COUNT] = TUNABLE;

#ifdef IN_GLOBALS
static memory only;
#define MEMORY(unit) (&only)
#else
#define MEMORY(unit) (&(unit)->own)
#endif
#ifndef ON_INSTANTIATE
#define ON_INSTANTIATE
#endif

static int refuse(instance *unit, const char *why) {
    if (FMI == 2) unit->log(NULL, "unit", ERROR, "error", "%s", why);
    else unit->log(NULL, ERROR, "error", why);
    return ERROR;
}

static int reset(instance *unit) {
    memset(MEMORY(unit), 0, sizeof(memory));
    memcpy(MEMORY(unit)->v, starts, sizeof starts);
    return OK;
}

static void *instantiate(void (*log)()) {
    ON_INSTANTIATE;
    instance *unit = calloc(1, sizeof *unit);
    unit->log = log;
    reset(unit);
    return unit;
}

static int enter(instance *unit, int phase) {
    if (MEMORY(unit)->phase != phase - 1) return refuse(unit, "out of order");
    MEMORY(unit)->phase = phase;
    return OK;
}

static int step(instance *unit, double t, double h, bool final) {
    double *v = MEMORY(unit)->v;
    if (MEMORY(unit)->phase != STEPPING || !(h > 0)) return refuse(unit, "no step is possible");
    if (fabs(t - MEMORY(unit)->time) > 1e-8) return refuse(unit, "the time has jumped");
    STEP;
    MEMORY(unit)->time = t + h;
    return OK;
}

static int save(instance *unit, void **saved) {
    *saved = memcpy(malloc(sizeof(memory)), MEMORY(unit), sizeof(memory));
    return OK;
}

#define ACCESS(getter, setter, type)                                                \
    int getter(instance *unit, const unsigned *at, size_t count, type *values) {    \
        double *v = MEMORY(unit)->v;                                                \
        OUTPUT;                                                                     \
        for (size_t i = 0; i < count; i++)                                          \
            for (int j = 0; j < sizes[at[i]]; j++) *values++ = (type)v[at[i] + j];  \
        return OK;                                                                  \
    }                                                                               \
    int setter(instance *unit, const unsigned *at, size_t count, const type *values) { \
        for (size_t i = 0; i < count; i++) {                                        \
            if (MEMORY(unit)->phase == STEPPING && !tunable[at[i]])                 \
                return refuse(unit, "that cannot be set now");                      \
            for (int j = 0; j < sizes[at[i]]; j++) MEMORY(unit)->v[at[i] + j] = *values++; \
        }                                                                           \
        return OK;                                                                  \
    }

#if FMI == 2
void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, void (**callbacks)()) {
    return instantiate(callbacks[0]);
}
int fmi2SetupExperiment(instance *unit, int tolerant, double tolerance, double time) {
    MEMORY(unit)->time = time;
    return OK;
}
int fmi2EnterInitializationMode(instance *unit) { return enter(unit, INITIALISING); }
int fmi2ExitInitializationMode(instance *unit) { return enter(unit, STEPPING); }
int fmi2DoStep(instance *unit, double t, double h, int final) { return step(unit, t, h, final); }
int fmi2Reset(instance *unit) { return reset(unit); }
void fmi2FreeInstance(instance *unit) { free(unit); }
int fmi2GetFMUstate(instance *unit, void **saved) { return save(unit, saved); }
int fmi2SetFMUstate(instance *unit, memory *saved) { return *MEMORY(unit) = *saved, OK; }
int fmi2FreeFMUstate(instance *unit, void **saved) { return free(*saved), OK; }
ACCESS(fmi2GetReal, fmi2SetReal, double)
ACCESS(fmi2GetBoolean, fmi2SetBoolean, int)
#else
void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible,
                                  bool logging, bool events, bool early, void *required,
                                  size_t count, void *environment, void (*log)()) {
    return instantiate(log);
}
int fmi3EnterInitializationMode(instance *unit, bool tolerant, double tolerance, double time) {
    MEMORY(unit)->time = time;
    return enter(unit, INITIALISING);
}
int fmi3ExitInitializationMode(instance *unit) { return enter(unit, STEPPING); }
int fmi3DoStep(instance *unit, double t, double h, bool final) { return step(unit, t, h, final); }
int fmi3Reset(instance *unit) { return reset(unit); }
void fmi3FreeInstance(instance *unit) { free(unit); }
int fmi3GetFMUState(instance *unit, void **saved) { return save(unit, saved); }
int fmi3SetFMUState(instance *unit, memory *saved) { return *MEMORY(unit) = *saved, OK; }
int fmi3FreeFMUState(instance *unit, void **saved) { return free(*saved), OK; }
ACCESS(fmi3GetFloat64, fmi3SetFloat64, double)
ACCESS(fmi3GetFloat32, fmi3SetFloat32, float)
ACCESS(fmi3GetBoolean, fmi3SetBoolean, bool)
#endif
