/* The board's side of `fdigen hil`: it runs the generated filter on samples sent by the host. */
#ifndef FDIGEN_HIL_AGENT_H
#define FDIGEN_HIL_AGENT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A board supplies these two functions. */

/* The next byte from the serial line. It may wait for one, or return -1 if none has arrived. */
int fdigen_hil_read(void);
/* Send one byte, waiting until the line can take it. The type is uint8_t wherever that exists. */
void fdigen_hil_write(uint_least8_t byte);

/* To have the filter timed, also supply a counter that runs up and wraps at 2^32, and compile
 * the agent with FDIGEN_HIL_CLOCK_HZ defined as its rate. */
uint32_t fdigen_hil_clock(void);

/* Call this once, when the serial line is ready. */
void fdigen_hil_start(void);
/* Then call this for ever. It reads one byte, and answers if that completes a request. */
void fdigen_hil_poll(void);
/* A fault handler may call this, so that the host reports a crash and not a silent board. */
void fdigen_hil_report_crash(void);

#ifdef __cplusplus
}
#endif

#endif
