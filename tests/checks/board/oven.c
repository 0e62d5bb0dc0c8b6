/* An Uno in simavr, wired to a simulated oven: 5 mV a degree on A0, and the heater on pin 9.
 *
 * Usage: oven IMAGE.hex SECONDS LOAD_AT BREAK_AT MEND_AT
 * It passes on what the sketch prints, and writes the oven's own figures to standard error, once
 * a second: the temperature, and the percentage of that second for which the heater was on.
 */
#include <stdio.h>
#include <stdlib.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

enum { CLOCK_HZ = 16000000, TICKS_A_SECOND = 10, DELAY_TICKS = 120, SUPPLY_MILLIVOLTS = 5000 };
enum { TCCR1B = 0x81, TCCR2B = 0xB1 };

/* Two lags side by side, which are near the fractional oven of examples/oven-step.csv. */
static const double AMBIENT = 22.0, GAINS[2] = {1.05, 0.67}, LAGS[2] = {95.0, 340.0}, LOAD = 15.0;

static int heating;
static avr_cycle_count_t since, on_cycles;

static void count_heat(const avr_t *avr)
{
    on_cycles += heating ? avr->cycle - since : 0;
    since = avr->cycle;
}

static void on_heater(avr_irq_t *irq, uint32_t level, void *avr)
{
    count_heat(avr);
    heating = level & 1;
}

static void on_output(avr_irq_t *irq, uint32_t byte, void *unused)
{
    putchar((int)byte);
}

static void no_waiting(avr_t *avr, avr_cycle_count_t cycles)
{
}

/* The core starts timers 1 and 2 for analogWrite, which the sketch does not call. In their mode
 * simavr wakes at every count, and that would take nine tenths of the run.
 */
static void stop_timer(avr_t *avr, avr_io_addr_t control)
{
    avr->io[AVR_DATA_TO_IO(control)].w.c(avr, control, 0, avr->io[AVR_DATA_TO_IO(control)].w.param);
}

int main(int argc, char **argv)
{
    ihex_chunk_p chunks;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    const int count = argc == 6 ? read_ihex_chunks(argv[1], &chunks) : 0;
    uint32_t no_console = 0;
    double rises[2] = {0, 0}, waiting[DELAY_TICKS] = {0}, second = 0;

    if (count <= 0 || avr_init(avr) != 0) {
        return EXIT_FAILURE;
    }
    for (int index = 0; index < count; index++) {
        avr_loadcode(avr, chunks[index].data, chunks[index].size, chunks[index].baseaddr);
    }
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = SUPPLY_MILLIVOLTS;
    avr->sleep = no_waiting;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_t *sensor = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_output, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 1), on_heater, avr);

    for (long tick = 0; tick < atol(argv[2]) * TICKS_A_SECOND; tick++) {
        const long now = tick / TICKS_A_SECOND;
        const double temperature = AMBIENT + rises[0] + rises[1];
        const int broken = atol(argv[4]) <= now && now < atol(argv[5]);

        avr_raise_irq(sensor, broken ? SUPPLY_MILLIVOLTS : (uint32_t)(5 * temperature + 0.5));
        if (tick == 1) {
            stop_timer(avr, TCCR1B);
            stop_timer(avr, TCCR2B);
        }
        for (int byte; tick == 1 && (byte = getchar()) != EOF;) {
            avr_raise_irq(uart + UART_IRQ_INPUT, (uint32_t)byte);
        }
        while (avr->cycle < (avr_cycle_count_t)(tick + 1) * (CLOCK_HZ / TICKS_A_SECOND)) {
            const int state = avr_run(avr);

            if (state == cpu_Done || state == cpu_Crashed) {
                return EXIT_FAILURE;
            }
        }
        count_heat(avr);
        const double power = 100.0 * (double)on_cycles * TICKS_A_SECOND / CLOCK_HZ;
        const double heat = waiting[tick % DELAY_TICKS] - (now >= atol(argv[3]) ? LOAD : 0);

        on_cycles = 0;
        waiting[tick % DELAY_TICKS] = power;
        for (int index = 0; index < 2; index++) {
            rises[index] += (GAINS[index] * heat - rises[index]) / (LAGS[index] * TICKS_A_SECOND);
        }
        second += power / TICKS_A_SECOND;
        if (tick % TICKS_A_SECOND == TICKS_A_SECOND - 1) {
            fprintf(stderr, "%.3f %.3f\n", temperature, second);
            second = 0;
        }
    }
    return EXIT_SUCCESS;
}
