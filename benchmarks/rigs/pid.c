/* A textbook PID with the generated C's interface, for the peer and for tests of the judge. */
typedef double fdi_sample_t;
typedef struct {
    double integral, derivative, last;
} fdi_state_t;

struct {
    double kp, ki, kd, filter_time, period, low, high, anti_windup;
} pid;

static void fdi_init(fdi_state_t *state)
{
    *state = (fdi_state_t){0, 0, 0};
}

/* The integral stops while it would push the drive further past a limit. */
static double fdi_step(fdi_state_t *state, double error)
{
    const double increment = pid.ki * pid.period * (error + state->last) / 2;

    state->derivative = (pid.filter_time * state->derivative + pid.kd * (error - state->last))
                        / (pid.filter_time + pid.period);
    state->last = error;

    const double drive = pid.kp * error + state->integral + increment + state->derivative;
    const int pushes = (drive > pid.high && increment > 0) || (drive < pid.low && increment < 0);

    if (!(pushes && pid.anti_windup))
        state->integral += increment;
    return drive;
}
