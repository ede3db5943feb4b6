/* A source-only FMU with known answers, for FMI 2 and 3 and both kinds. It exports only what a master must call.
 *
 * x' = gain * u, and x returns to 0 whenever it rises through `ceiling` (a state event). `ticks` counts time events,
 * one every 0.7 s. `twice` = 2 * n and `negated` = !flag follow the discrete inputs. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { U, X, DER_X, GAIN, CEILING, FAIL_AT, NAN_AT, STOP_AT, N, TWICE, TICKS, FLAG, NEGATED, LAST_STEP, TIME, COUNT };
enum { OK, WARNING, DISCARD, ERROR };

#if FMI == 2
#include "fmi2Functions.h"
#define F(name) fmi2##name
typedef int Flag;
#define COUNTED
#else
#include "fmi3Functions.h"
#define F(name) fmi3##name
typedef bool Flag;
#define COUNTED , size_t values
#endif

typedef struct {
    double v[COUNT];
    int continuous;
    void *environment;
#if FMI == 2
    fmi2CallbackLogger log;
#else
    fmi3LogMessageCallback log;
#endif
} Probe;

#define V (((Probe *)c)->v)

static void *create(void *environment, void *log) {
    Probe *p = calloc(1, sizeof *p);
    p->environment = environment;
    p->log = log;
    p->v[GAIN] = 1;
    p->v[CEILING] = p->v[FAIL_AT] = p->v[NAN_AT] = p->v[STOP_AT] = 1e9;
    printf("probe says hello\n");
    return p;
}

static int complain(void *c) {
    Probe *p = c;
#if FMI == 2
    p->log(p->environment, "probe", ERROR, "error", "gear %d broke", 3);
#else
    p->log(p->environment, ERROR, "error", "gear 3 broke");
#endif
    return ERROR;
}

static void follow(void *c) {
    V[TWICE] = 2 * V[N];
    V[NEGATED] = !V[FLAG];
}

static int step(void *c, double t, double h) {
    if (t >= V[FAIL_AT] || (FIXED && h != 0.25)) return complain(c);
    V[X] += t >= V[NAN_AT] ? NAN : V[GAIN] * V[U] * h;
    V[LAST_STEP] = h;
    follow(c);
    return OK;
}

static double update(void *c) {
    follow(c);
    if (V[X] >= V[CEILING]) V[X] = 0;
    if (V[TIME] >= 0.7 * (V[TICKS] + 1)) V[TICKS]++;
    return 0.7 * (V[TICKS] + 1);
}

#define ACCESS(name, type, discrete) \
    F(Status) F(Get##name)(void *c, const unsigned r[], size_t n, type x[] COUNTED) { \
        for (size_t i = 0; i < n; i++) x[i] = V[r[i]]; \
        return OK; \
    } \
    F(Status) F(Set##name)(void *c, const unsigned r[], size_t n, const type x[] COUNTED) { \
        if (discrete && ((Probe *)c)->continuous) return complain(c); \
        for (size_t i = 0; i < n; i++) V[r[i]] = x[i]; \
        return OK; \
    }

ACCESS(Boolean, Flag, 1)
void F(FreeInstance)(void *c) { free(c); }
F(Status) F(ExitInitializationMode)(void *c) { follow(c); return OK; }
F(Status) F(Terminate)(void *c) { return OK; }
F(Status) F(EnterEventMode)(void *c) { ((Probe *)c)->continuous = 0; return OK; }
F(Status) F(EnterContinuousTimeMode)(void *c) { ((Probe *)c)->continuous = 1; return OK; }
F(Status) F(SetTime)(void *c, double t) { V[TIME] = t; return OK; }
F(Status) F(SetContinuousStates)(void *c, const double x[], size_t n) { V[X] = x[0]; return OK; }
F(Status) F(GetContinuousStates)(void *c, double x[], size_t n) { x[0] = V[X]; return OK; }
F(Status) F(GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { x[0] = 1; return OK; }
F(Status) F(GetEventIndicators)(void *c, double z[], size_t n) { z[0] = V[X] - V[CEILING]; return OK; }
F(Status) F(CompletedIntegratorStep)(void *c, Flag keep, Flag *event, Flag *stop) {
    *stop = V[TIME] > V[STOP_AT];
    return V[TIME] > V[FAIL_AT] ? complain(c) : OK;
}

#if FMI == 2
ACCESS(Real, double, 0)
ACCESS(Integer, int, 1)
void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *functions, Flag visible, Flag logging) {
    return create(functions->componentEnvironment, functions->logger);
}
fmi2Status fmi2SetupExperiment(void *c, Flag a, double tolerance, double start, Flag b, double stop) { return OK; }
fmi2Status fmi2EnterInitializationMode(void *c) { return OK; }
fmi2Status fmi2DoStep(void *c, double t, double h, Flag keep) { return t >= V[STOP_AT] ? DISCARD : step(c, t, h); }
fmi2Status fmi2GetDerivatives(void *c, double dx[], size_t n) { dx[0] = V[GAIN] * V[U]; return OK; }
fmi2Status fmi2NewDiscreteStates(void *c, fmi2EventInfo *info) {
    *info = (fmi2EventInfo){.nextEventTimeDefined = 1, .nextEventTime = update(c)};
    return OK;
}
#else
ACCESS(Float64, double, 0)
ACCESS(Float32, float, 0)
ACCESS(Int16, int16_t, 1)
void *fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, Flag visible, Flag logging,
                                   void *environment, fmi3LogMessageCallback log) {
    return create(environment, log);
}
void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, Flag visible, Flag logging,
                                  Flag events, Flag early, const unsigned r[], size_t n, void *environment,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback intermediate) {
    return create(environment, log);
}
fmi3Status fmi3EnterInitializationMode(void *c, Flag a, double tolerance, double start, Flag b, double stop) { return OK; }
fmi3Status fmi3DoStep(void *c, double t, double h, Flag keep, Flag *event, Flag *stop, Flag *early, double *reached) {
    *stop = t >= V[STOP_AT];
    return step(c, t, h);
}
fmi3Status fmi3GetContinuousStateDerivatives(void *c, double dx[], size_t n) { dx[0] = V[GAIN] * V[U]; return OK; }
fmi3Status fmi3UpdateDiscreteStates(void *c, Flag *again, Flag *stop, Flag *nominals, Flag *states, Flag *defined,
                                    double *when) {
    *defined = true;
    *when = update(c);
    return OK;
}
#endif
