/* The board's side of `fdigen hil`, protocol version 1. C99, with no heap and no C library.
 *
 * A frame is: kind, sequence number, payload, CRC-32, with SLIP escapes and 0xC0 at both ends.
 * Numbers are little-endian. Each request gets one answer, and a repeated request gets the same
 * answer again without running the filter twice.
 */
#include "fdigen-agent.h"

#include <stddef.h>

#include "fdigen-design.h"
#include "fdigen-platform.h"

#define PROTOCOL_VERSION 1u
#define BLOCK_SAMPLES (FDIGEN_HIL_BLOCK_BYTES / sizeof(fdigen_hil_sample))
#define HEAD_BYTES 2u
#define WORD_BYTES 4u
#define CRC_START 0xFFFFFFFFul
#define CRC_OF_GOOD_FRAME 0xDEBB20E3ul

enum { SLIP_END = 0xC0, SLIP_ESCAPE = 0xDB, SLIP_ESCAPED_END = 0xDC, SLIP_ESCAPED_ESCAPE = 0xDD };
enum { DO_GREET = 1, DO_INIT, DO_STEP, DO_PROCESS, DO_PRESET, DO_REPEAT, DO_STACK, DO_GAINS };
enum { IS_ANSWER = 0x80, IS_DAMAGED = 0xF0, IS_RESTARTED, IS_REFUSED, IS_CRASHED };

static fdigen_hil_filter filter;
static fdigen_hil_sample inputs[BLOCK_SAMPLES];
static fdigen_hil_sample outputs[BLOCK_SAMPLES];
static uint8_t greeted;
static uint32_t sent_crc;

static struct {
    uint8_t bytes[HEAD_BYTES + WORD_BYTES + FDIGEN_HIL_BLOCK_BYTES + WORD_BYTES];
    size_t length;
    uint8_t escaped;
} request;

/* The last answer, kept in case the host asks again. Its samples are in `outputs`. */
static struct {
    uint8_t kind;
    uint8_t sequence;
    size_t word_count;
    size_t sample_count;
    uint32_t words[2];
} answer;

/* Bytes and frames */

static uint32_t crc_with(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0u; bit < 8u; bit++) {
        crc = (crc & 1u) ? (uint32_t)((crc >> 1) ^ 0xEDB88320ul) : (crc >> 1);
    }
    return crc;
}

/* Where the byte at `index` of a little-endian array of samples lies in this chip's memory. */
static size_t in_memory(size_t index)
{
    const uint16_t one = 1u;
    return *(const uint8_t *)&one ? index : index ^ (sizeof(fdigen_hil_sample) - 1u);
}

static void send_byte(uint8_t byte)
{
    sent_crc = crc_with(sent_crc, byte);
    if (byte == SLIP_END || byte == SLIP_ESCAPE) {
        fdigen_hil_write(SLIP_ESCAPE);
        fdigen_hil_write(byte == SLIP_END ? SLIP_ESCAPED_END : SLIP_ESCAPED_ESCAPE);
    } else {
        fdigen_hil_write(byte);
    }
}

static void send_word(uint32_t word)
{
    for (uint8_t index = 0u; index < WORD_BYTES; index++) {
        send_byte((uint8_t)word);
        word >>= 8;
    }
}

static void open_frame(uint8_t kind, uint8_t sequence)
{
    fdigen_hil_write(SLIP_END);
    sent_crc = CRC_START;
    send_byte(kind);
    send_byte(sequence);
}

static void close_frame(void)
{
    send_word(~sent_crc);
    fdigen_hil_write(SLIP_END);
}

static void send_notice(uint8_t kind, uint8_t sequence)
{
    open_frame(kind, sequence);
    close_frame();
}

static void send_greeting(uint8_t sequence)
{
    const fdigen_hil_sample half = (fdigen_hil_sample)0.5f;
    const uint8_t floating = half > (fdigen_hil_sample)0;

    open_frame(DO_GREET | IS_ANSWER, sequence);
    send_byte(PROTOCOL_VERSION);
    send_byte((uint8_t)(floating | FDIGEN_HIL_EMULATED << 1 | FDIGEN_HIL_HOSTED << 2));
    send_byte(sizeof(fdigen_hil_sample));
    send_byte(sizeof(int));
    send_byte(sizeof(double));
    send_word(FDIGEN_HIL_DESIGN);
    send_word(sizeof filter);
    send_word(BLOCK_SAMPLES);
    send_word(FDIGEN_HIL_CLOCK_HZ);
    for (const char *text = FDIGEN_HIL_BUILD; *text != '\0'; text++) {
        send_byte((uint8_t)*text);
    }
    close_frame();
}

static void send_answer(void)
{
    open_frame(answer.kind, answer.sequence);
    for (size_t index = 0u; index < answer.word_count; index++) {
        send_word(answer.words[index]);
    }
    for (size_t index = 0u; index < answer.sample_count * sizeof *outputs; index++) {
        send_byte(((const uint8_t *)outputs)[in_memory(index)]);
    }
    close_frame();
}

/* Running and measuring the filter */

static void step_through(uint32_t rounds, size_t count)
{
    volatile fdigen_hil_sample *const results = outputs;

    for (; rounds > 0u; rounds--) {
        for (size_t index = 0u; index < count; index++) {
            results[index] = FDIGEN_HIL_FILTER(step)(&filter, inputs[index]);
        }
    }
}

/* The same loop without the call, so that the host can take the loop's own cost away. */
static void copy_through(uint32_t rounds, size_t count)
{
    volatile fdigen_hil_sample *const results = outputs;

    for (; rounds > 0u; rounds--) {
        for (size_t index = 0u; index < count; index++) {
            results[index] = inputs[index];
        }
    }
}

/* The pointer is volatile so that neither loop is merged into its caller. */
static uint32_t ticks_of(void (*volatile loop)(uint32_t, size_t), uint32_t rounds, size_t count)
{
    const uint32_t start = FDIGEN_HIL_NOW();

    loop(rounds, count);
    return FDIGEN_HIL_NOW() - start;
}

/* Paints the free stack, runs one step, and finds the deepest byte that has changed. */
static uint32_t stack_used_by_step(fdigen_hil_sample input)
{
#ifdef FDIGEN_HIL_STACK_TOP
    volatile uint8_t *top;
    volatile uint8_t *byte;

    FDIGEN_HIL_STACK_TOP(top);
    for (byte = top - FDIGEN_HIL_STACK_WINDOW; byte < top; byte++) {
        *byte = 0xA5u;
    }
    outputs[0] = FDIGEN_HIL_FILTER(step)(&filter, input);
    for (byte = top - FDIGEN_HIL_STACK_WINDOW; byte < top && *byte == 0xA5u; byte++) {
    }
    return (uint32_t)(top - byte);
#else
    outputs[0] = FDIGEN_HIL_FILTER(step)(&filter, input);
    return 0u;
#endif
}

/* Requests */

/* Carries out a request and fills in `answer`. Returns 0 if the request makes no sense. */
static int carry_out(uint8_t kind, const uint8_t *payload, size_t length)
{
    uint32_t rounds = 0u;

    if (kind == DO_REPEAT && length >= WORD_BYTES) {
        for (uint8_t index = WORD_BYTES; index > 0u; index--) {
            rounds = rounds << 8 | payload[index - 1u];
        }
        payload += WORD_BYTES;
        length -= WORD_BYTES;
    }
    if (length > sizeof inputs || length % sizeof *inputs != 0u) {
        return 0;
    }
    for (size_t index = 0u; index < length; index++) {
        ((uint8_t *)inputs)[in_memory(index)] = payload[index];
    }

    const size_t count = length / sizeof *inputs;
    if (kind == DO_INIT && count == 0u) {
        /* A filter must not count on starting from zeroed memory. */
        for (size_t index = 0u; index < sizeof filter; index++) {
            ((volatile uint8_t *)&filter)[index] = 0x55u;
        }
        FDIGEN_HIL_FILTER(init)(&filter);
    } else if (kind == DO_STEP) {
        step_through(1u, count);
        answer.sample_count = count;
    } else if (kind == DO_PROCESS) {
        FDIGEN_HIL_FILTER(process)(&filter, inputs, outputs, count);
        answer.sample_count = count;
    } else if (kind == DO_PRESET && count == 2u) {
        FDIGEN_HIL_FILTER(preset)(&filter, inputs[0], inputs[1]);
    } else if (kind == DO_REPEAT && rounds > 0u) {
        answer.words[1] = ticks_of(copy_through, rounds, count);
        answer.words[0] = ticks_of(step_through, rounds, count);
        answer.word_count = 2u;
        answer.sample_count = count;
    } else if (kind == DO_STACK && count == 1u) {
        answer.words[0] = stack_used_by_step(inputs[0]);
        answer.words[1] = FDIGEN_HIL_STACK_WINDOW;
        answer.word_count = 2u;
#ifdef FDIGEN_HIL_GAINS
    } else if (kind == DO_GAINS && count == FDIGEN_HIL_GAIN_COUNT) {
        FDIGEN_HIL_FILTER(set_gains)(&filter, FDIGEN_HIL_GAINS(inputs));
#endif
    } else {
        return 0;
    }
    return 1;
}

static int request_is_whole(void)
{
    uint32_t crc = CRC_START;

    if (request.length < HEAD_BYTES + WORD_BYTES || request.length > sizeof request.bytes) {
        return 0;
    }
    for (size_t index = 0u; index < request.length; index++) {
        crc = crc_with(crc, request.bytes[index]);
    }
    return crc == CRC_OF_GOOD_FRAME;
}

static void serve_request(void)
{
    const uint8_t kind = request.bytes[0];
    const uint8_t sequence = request.bytes[1];

    if (!request_is_whole()) {
        send_notice(IS_DAMAGED, 0u);
    } else if (kind & IS_ANSWER) {
        /* The line echoes. Answering our own frames would never end. */
    } else if (kind == DO_GREET) {
        greeted = 1u;
        answer.sequence = sequence;
        send_greeting(sequence);
    } else if (!greeted) {
        send_notice(IS_RESTARTED, sequence);
    } else {
        if (sequence != answer.sequence) {
            const size_t length = request.length - HEAD_BYTES - WORD_BYTES;

            answer.sequence = sequence;
            answer.word_count = 0u;
            answer.sample_count = 0u;
            answer.kind = carry_out(kind, &request.bytes[HEAD_BYTES], length)
                              ? (uint8_t)(kind | IS_ANSWER)
                              : (uint8_t)IS_REFUSED;
        }
        send_answer();
    }
}

void fdigen_hil_start(void)
{
    greeted = 0u;
    request.length = 0u;
    request.escaped = 0u;
    send_greeting(0u);
}

void fdigen_hil_poll(void)
{
    int byte = fdigen_hil_read();

    if (byte == SLIP_END) {
        if (request.length > 0u) {
            serve_request();
        }
        request.length = 0u;
        request.escaped = 0u;
    } else if (byte == SLIP_ESCAPE) {
        request.escaped = 1u;
    } else if (byte >= 0) {
        if (request.escaped) {
            byte = byte == SLIP_ESCAPED_END ? SLIP_END : SLIP_ESCAPE;
            request.escaped = 0u;
        }
        if (request.length < sizeof request.bytes) {
            request.bytes[request.length] = (uint8_t)byte;
            request.length++;
        } else {
            request.length = sizeof request.bytes + 1u; /* too long */
        }
    }
}

void fdigen_hil_report_crash(void)
{
    send_notice(IS_CRASHED, 0u);
}
