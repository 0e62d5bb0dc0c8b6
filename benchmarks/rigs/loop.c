/* A controller named fdi, in the file CONTROLLER, on a rig. Signals are changes from rest. */
#include <math.h>
#include <string.h>

#include CONTROLLER

typedef struct {
    double drive_low, drive_high, bias, curvature, sensor_step, sensor_low, sensor_high, rest_output;
} rig_t;

/* x <- a x + newer u[k - lag] + older u[k - lag - 1], y = c x; `a` is stored by columns.
 * `effort` holds the loads, after lag + 1 zeros; the drive's effort is added to it in place. */
void simulate(const rig_t *rig, long states, const double *a, const double *newer,
              const double *older, const double *c, long lag, long count, const double *setpoint,
              const double *noise, double *effort, double *drive, double *output)
{
    double x[states], next[states], y = 0;
    fdi_state_t state;

    memset(x, 0, sizeof x);
    fdi_init(&state);
    for (long k = 0; k < count; k++) {
        double reading = rig->rest_output + y + noise[k];

        if (rig->sensor_step > 0)
            reading = rig->sensor_step * rint(reading / rig->sensor_step);
        reading = fmin(fmax(reading, rig->sensor_low), rig->sensor_high) - rig->rest_output;

        /* Comparisons, unlike fmin and fmax, let a NaN through for the judge to see. */
        double u = rig->bias + fdi_step(&state, (fdi_sample_t)(setpoint[k] - reading));
        u = u < rig->drive_low ? rig->drive_low : u > rig->drive_high ? rig->drive_high : u;
        drive[k] = u;
        output[k] = y;
        effort[k + lag + 1] += u + rig->curvature * u * u;

        for (long i = 0; i < states; i++)
            next[i] = newer[i] * effort[k + 1] + older[i] * effort[k];
        for (long j = 0; j < states; j++)
            for (long i = 0; i < states; i++)
                next[i] += a[j * states + i] * x[j];
        y = 0;
        for (long i = 0; i < states; i++) {
            x[i] = fabs(next[i]) < 1e-200 ? 0 : next[i]; /* subnormal numbers are slow */
            y += c[i] * x[i];
        }
    }
}
