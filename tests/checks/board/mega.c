/* An Arduino Mega 2560 in simavr, which runs only when it is told to, 20 ms at a time.
 *
 * usage: mega BOOTLOADER.hex SKETCH.hex
 * Each line of input is the bytes, in hex, that arrive at the start of those 20 ms, or "reset".
 * Each line of output is the bytes that the board sent during them.
 */
#include <stdio.h>
#include <string.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

enum { CLOCK_HZ = 16000000, SLICE_CYCLES = CLOCK_HZ / 50, BOOTLOADER = 0x3E000 };

static avr_irq_t *uart;
static int uart_has_room;

static void on_output(avr_irq_t *irq, uint32_t byte, void *unused)
{
    printf("%02x", byte & 0xFFu);
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *unused)
{
    uart_has_room = irq == uart + UART_IRQ_OUT_XON;
}

static void log_nothing(avr_t *avr, const int level, const char *format, va_list arguments)
{
}

int main(int argc, char **argv)
{
    uint32_t no_console_and_no_sleep = 0;
    char line[4096];

    avr_global_logger_set(log_nothing);
    avr_t *avr = avr_make_mcu_by_name("atmega2560");
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    for (int file = 1; file < argc; file++) {
        ihex_chunk_p chunks;
        const int count = read_ihex_chunks(argv[file], &chunks);

        for (int index = 0; index < count; index++) {
            avr_loadcode(avr, chunks[index].data, chunks[index].size, chunks[index].baseaddr);
        }
    }
    avr->pc = avr->reset_pc = BOOTLOADER;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console_and_no_sleep);
    uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_output, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XON, on_flow, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XOFF, on_flow, NULL);

    while (fgets(line, sizeof line, stdin) != NULL) {
        const char *next = line;
        unsigned byte;

        if (strcmp(line, "reset\n") == 0) {
            avr_reset(avr);
            next = "\n";
        }
        for (const avr_cycle_count_t end = avr->cycle + SLICE_CYCLES; avr->cycle < end;) {
            while (uart_has_room && *next != '\n' && sscanf(next, "%2x", &byte) == 1) {
                avr_raise_irq(uart + UART_IRQ_INPUT, byte);
                next += 2;
            }
            if (avr_run(avr) == cpu_Crashed) {
                return 1;
            }
        }
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
