/* What the agent knows about the chip and the compiler. Override any #ifndef value with -D. */
#ifndef FDIGEN_HIL_PLATFORM_H
#define FDIGEN_HIL_PLATFORM_H

/* The most bytes of samples in one request: 16 or more, and enough for all tunable gains.
 * The agent has three such buffers. */
#ifndef FDIGEN_HIL_BLOCK_BYTES
#define FDIGEN_HIL_BLOCK_BYTES 64u
#endif

/* How much free stack the agent may paint to measure the filter's use of it. */
#ifndef FDIGEN_HIL_STACK_WINDOW
#define FDIGEN_HIL_STACK_WINDOW 256u
#endif

/* 1 in an image made for an emulator, so that its results are never taken for a real board's. */
#ifndef FDIGEN_HIL_EMULATED
#define FDIGEN_HIL_EMULATED 0
#endif

#if defined(ARDUINO) && !defined(FDIGEN_HIL_CLOCK_HZ)
#define FDIGEN_HIL_CLOCK_HZ 1000000ul /* the sketch uses micros() */
#endif
#ifdef FDIGEN_HIL_CLOCK_HZ
#define FDIGEN_HIL_NOW() fdigen_hil_clock()
#else
#define FDIGEN_HIL_CLOCK_HZ 0u
#define FDIGEN_HIL_NOW() 0u
#endif

#if defined(__linux__) || defined(__APPLE__) || defined(_WIN32) || defined(__FreeBSD__)
#define FDIGEN_HIL_HOSTED 1
#else
#define FDIGEN_HIL_HOSTED 0
#endif

/* FDIGEN_HIL_STACK_TOP(p) points p just above the free stack. Without it, stack use is unknown. */
#if FDIGEN_HIL_HOSTED
#define FDIGEN_HIL_CORE "hosted"
#elif defined(__GNUC__) && defined(__arm__)
#define FDIGEN_HIL_CORE "Arm"
#define FDIGEN_HIL_STACK_TOP(p) __asm__ volatile("mov %0, sp" : "=r"(p))
#elif defined(__GNUC__) && defined(__riscv)
#define FDIGEN_HIL_CORE "RISC-V"
#define FDIGEN_HIL_STACK_TOP(p) __asm__ volatile("mv %0, sp" : "=r"(p))
#elif defined(__GNUC__) && defined(__AVR__)
#include <avr/io.h>
#define FDIGEN_HIL_CORE "AVR"
#define FDIGEN_HIL_STACK_TOP(p) ((p) = (volatile unsigned char *)SP + 1)
#elif defined(__TMS320C28XX__)
#define FDIGEN_HIL_CORE "C28x"
#else
#define FDIGEN_HIL_CORE "unknown"
#endif
#ifndef FDIGEN_HIL_STACK_TOP
#undef FDIGEN_HIL_STACK_WINDOW
#define FDIGEN_HIL_STACK_WINDOW 0u
#endif

#if defined(__clang__)
#define FDIGEN_HIL_COMPILER "clang " __clang_version__
#elif defined(__GNUC__)
#define FDIGEN_HIL_COMPILER "gcc " __VERSION__
#else
#define FDIGEN_HIL_COMPILER "unknown"
#endif

/* The preprocessor cannot see the flags, only these effects of them. */
#if defined(__OPTIMIZE_SIZE__)
#define FDIGEN_HIL_GOAL "optimised for size"
#elif defined(__OPTIMIZE__)
#define FDIGEN_HIL_GOAL "optimised for speed"
#elif defined(__GNUC__)
#define FDIGEN_HIL_GOAL "not optimised"
#else
#define FDIGEN_HIL_GOAL "unknown"
#endif
#ifdef __FAST_MATH__
#define FDIGEN_HIL_MATH ", fast math"
#else
#define FDIGEN_HIL_MATH ""
#endif

#define FDIGEN_HIL_BUILD \
    FDIGEN_HIL_CORE "\n" FDIGEN_HIL_COMPILER "\n" FDIGEN_HIL_GOAL FDIGEN_HIL_MATH

#endif
