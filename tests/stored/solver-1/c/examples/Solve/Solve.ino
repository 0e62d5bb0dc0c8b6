// Solves the equations of fdi, and prints their states for the serial plotter.
#include <fdi.h>

static fdi_state_t solver;

void setup()
{
    Serial.begin(115200);
    fdi_init(&solver);
}

void loop()
{
    const float inputs[FDI_INPUTS] = {0.0};  // u
    float states[FDI_STATES];

    fdi_step(&solver, inputs, states);
    for (size_t i = 0; i < FDI_STATES; i++) {
        Serial.print(states[i], 4);
        Serial.print(i + 1 < FDI_STATES ? '\t' : '\n');
    }
}
