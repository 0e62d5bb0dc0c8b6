/* A main program for a board whose serial line is ready by the time main() runs. */
#include "fdigen-agent.h"

int main(void)
{
    fdigen_hil_start();
    for (;;) {
        fdigen_hil_poll();
    }
}
