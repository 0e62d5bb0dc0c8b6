/* The board's side of `fdigen hil`, protocol version 1. C99, with no heap and no C library.
 *
 * A frame is: kind, sequence number, payload, CRC-32, with SLIP escapes and 0xC0 at both ends.
 * Numbers are little-endian. Each request gets one answer, and a repeated request gets the same
 * answer again without running the filter twice.
 *
 * A `char` may have more than 8 bits, as on TI's C2000. So nothing here uses uint8_t, and numbers
 * are taken apart by shifts, never through their bytes in memory.
 */
#include "fdigen-agent.h"

#include <limits.h>
#include <stddef.h>

#include "fdigen-design.h"
#include "fdigen-platform.h"

#define PROTOCOL_VERSION 1u
#define OCTETS(object) (sizeof(object) * CHAR_BIT / 8u)
#define SAMPLE_BYTES OCTETS(fdigen_hil_sample)
#define BLOCK_SAMPLES (FDIGEN_HIL_BLOCK_BYTES / SAMPLE_BYTES)
#define HEAD_BYTES 2u
#define WORD_BYTES 4u
#define LONGEST_REQUEST (HEAD_BYTES + WORD_BYTES + FDIGEN_HIL_BLOCK_BYTES + WORD_BYTES)
#define CRC_START 0xFFFFFFFFul
#define CRC_OF_GOOD_FRAME 0xDEBB20E3ul

enum { SLIP_END = 0xC0, SLIP_ESCAPE = 0xDB, SLIP_ESCAPED_END = 0xDC, SLIP_ESCAPED_ESCAPE = 0xDD };
/* The requests for the filter's other routines are in fdigen-design.h. */
enum { DO_GREET = 1, DO_INIT = 2, DO_PROCESS = 4, DO_REPEAT = 6, DO_STACK = 7, DO_TIMES = 9 };
enum { IS_ANSWER = 0x80, IS_DAMAGED = 0xF0, IS_RESTARTED, IS_REFUSED, IS_CRASHED };
enum { FLAG_FLOATING = 1, FLAG_EMULATED = 2, FLAG_HOSTED = 4, FLAG_TIMES = 8 };

typedef uint_least8_t octet;

typedef union {
    fdigen_hil_sample value;
    fdigen_hil_bits bits;
} sample_view;

static fdigen_hil_filter filter;
static fdigen_hil_sample inputs[BLOCK_SAMPLES];
static fdigen_hil_sample outputs[BLOCK_SAMPLES];
static octet greeted;
static uint32_t sent_crc;

static struct {
    octet bytes[LONGEST_REQUEST];
    size_t length;
    octet escaped;
} request;

/* The last answer, kept in case the host asks again. Its samples are in `outputs`. */
static struct {
    octet kind;
    octet sequence;
    size_t word_count;
    size_t sample_count;
    uint32_t words[2];
} answer;

/* The clock ticks of the steps and updates since the host last asked for them. */
static struct {
    uint32_t total;
    uint32_t longest;
} ticks;

/* Bytes and frames */

static uint32_t crc_with(uint32_t crc, octet byte)
{
    crc ^= byte;
    for (octet bit = 0u; bit < 8u; bit++) {
        crc = (crc & 1u) ? (uint32_t)((crc >> 1) ^ 0xEDB88320ul) : (crc >> 1);
    }
    return crc;
}

static void send_byte(octet byte)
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
    for (octet index = 0u; index < WORD_BYTES; index++) {
        send_byte((octet)(word & 0xFFu));
        word >>= 8;
    }
}

static void send_sample(fdigen_hil_sample value)
{
    sample_view view;

    view.value = value;
    for (octet index = 0u; index < SAMPLE_BYTES; index++) {
        send_byte((octet)(view.bits & 0xFFu));
        view.bits >>= 8;
    }
}

static fdigen_hil_sample sample_at(const octet *bytes)
{
    sample_view view;

    view.bits = 0u;
    for (octet index = SAMPLE_BYTES; index > 0u; index--) {
        view.bits = (fdigen_hil_bits)(view.bits << 8 | bytes[index - 1u]);
    }
    return view.value;
}

static void open_frame(octet kind, octet sequence)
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

static void send_notice(octet kind, octet sequence)
{
    open_frame(kind, sequence);
    close_frame();
}

static void send_greeting(octet sequence)
{
    const fdigen_hil_sample half = (fdigen_hil_sample)0.5f;
    const int floating = half > (fdigen_hil_sample)0;

    open_frame(DO_GREET | IS_ANSWER, sequence);
    send_byte(PROTOCOL_VERSION);
    send_byte((octet)(floating * FLAG_FLOATING | FDIGEN_HIL_EMULATED * FLAG_EMULATED |
                      FDIGEN_HIL_HOSTED * FLAG_HOSTED | FLAG_TIMES));
    send_byte(SAMPLE_BYTES);
    send_byte(OCTETS(int));
    send_byte(OCTETS(double));
    send_word(FDIGEN_HIL_DESIGN);
    send_word(OCTETS(filter));
    send_word(BLOCK_SAMPLES);
    send_word(FDIGEN_HIL_CLOCK_HZ);
    for (const char *text = FDIGEN_HIL_BUILD; *text != '\0'; text++) {
        send_byte((octet)(*text & 0xFF));
    }
    close_frame();
}

static void send_answer(void)
{
    open_frame(answer.kind, answer.sequence);
    for (size_t index = 0u; index < answer.word_count; index++) {
        send_word(answer.words[index]);
    }
    for (size_t index = 0u; index < answer.sample_count; index++) {
        send_sample(outputs[index]);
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

/* Calls a routine for each row of `inputs`, and times each call on its own. */
static void call_each(const fdigen_hil_routine *routine, size_t rows)
{
    for (size_t row = 0u; row < rows; row++) {
        const fdigen_hil_sample *const arguments = &inputs[row * routine->arguments];
        const uint32_t start = FDIGEN_HIL_NOW();

        routine->call(&filter, arguments, &outputs[row]);

        const uint32_t taken = FDIGEN_HIL_NOW() - start;
        if (routine->is_timed) {
            ticks.total += taken;
            ticks.longest = taken > ticks.longest ? taken : ticks.longest;
        }
    }
    answer.sample_count = routine->answers ? rows : 0u;
}

/* Paints the free stack, runs one step, and finds the deepest byte that has changed. */
static uint32_t stack_depth(fdigen_hil_sample input)
{
#ifdef FDIGEN_HIL_STACK_TOP
    volatile unsigned char *top;
    volatile unsigned char *byte;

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

static void answer_with(uint32_t first, uint32_t second)
{
    answer.words[0] = first;
    answer.words[1] = second;
    answer.word_count = 2u;
}

/* Returns 0 if the filter has no routine for a request of this kind with `count` samples. */
static int call_routine(octet kind, size_t count)
{
    const size_t known = sizeof fdigen_hil_routines / sizeof fdigen_hil_routines[0];

    for (size_t index = 0u; index < known; index++) {
        const fdigen_hil_routine *const routine = &fdigen_hil_routines[index];
        const size_t rows = routine->takes_rows ? count / routine->arguments : 1u;

        if (kind == routine->request && count == rows * routine->arguments) {
            call_each(routine, rows);
            return 1;
        }
    }
    return 0;
}

/* Carries out a request and fills in `answer`. Returns 0 if the request makes no sense. */
static int carry_out(octet kind, const octet *payload, size_t length)
{
    uint32_t rounds = 0u;

    if (kind == DO_REPEAT && length >= WORD_BYTES) {
        for (octet index = WORD_BYTES; index > 0u; index--) {
            rounds = rounds << 8 | payload[index - 1u];
        }
        payload += WORD_BYTES;
        length -= WORD_BYTES;
    }

    const size_t count = length / SAMPLE_BYTES;
    if (count > BLOCK_SAMPLES || length % SAMPLE_BYTES != 0u) {
        return 0;
    }
    for (size_t index = 0u; index < count; index++) {
        inputs[index] = sample_at(&payload[index * SAMPLE_BYTES]);
    }

    if (kind == DO_INIT && count == 0u) {
        /* A filter must not count on starting from zeroed memory. */
        for (size_t index = 0u; index < sizeof filter; index++) {
            ((volatile unsigned char *)&filter)[index] = 0x55u;
        }
        FDIGEN_HIL_FILTER(init)(&filter);
    } else if (kind == DO_PROCESS) {
        FDIGEN_HIL_FILTER(process)(&filter, inputs, outputs, count);
        answer.sample_count = count;
    } else if (kind == DO_REPEAT && rounds > 0u) {
        const uint32_t without = ticks_of(copy_through, rounds, count);

        answer_with(ticks_of(step_through, rounds, count), without);
        answer.sample_count = count;
    } else if (kind == DO_STACK && count == 1u) {
        answer_with(stack_depth(inputs[0]), FDIGEN_HIL_STACK_WINDOW);
    } else if (kind == DO_TIMES && count == 0u) {
        answer_with(ticks.total, ticks.longest);
        ticks.total = ticks.longest = 0u;
    } else {
        return call_routine(kind, count);
    }
    return 1;
}

static int request_is_whole(void)
{
    uint32_t crc = CRC_START;

    if (request.length < HEAD_BYTES + WORD_BYTES || request.length > LONGEST_REQUEST) {
        return 0;
    }
    for (size_t index = 0u; index < request.length; index++) {
        crc = crc_with(crc, request.bytes[index]);
    }
    return crc == CRC_OF_GOOD_FRAME;
}

static void serve_request(void)
{
    const octet kind = request.bytes[0];
    const octet sequence = request.bytes[1];

    if (!request_is_whole()) {
        send_notice(IS_DAMAGED, 0u);
    } else if (kind & IS_ANSWER) {
        /* The line echoes. Answering our own frames would never end. */
    } else if (kind == DO_GREET) {
        greeted = 1u;
        ticks.total = ticks.longest = 0u;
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
                              ? (octet)(kind | IS_ANSWER)
                              : (octet)IS_REFUSED;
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
        if (request.length < LONGEST_REQUEST) {
            request.bytes[request.length] = (octet)(byte & 0xFF);
            request.length++;
        } else {
            request.length = LONGEST_REQUEST + 1u; /* too long */
        }
    }
}

void fdigen_hil_report_crash(void)
{
    send_notice(IS_CRASHED, 0u);
}
