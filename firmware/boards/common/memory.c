/* The functions that GCC may call even in a program with no C library. */
#include <stddef.h>

/* The volatile pointers keep the compiler from turning these loops into calls to themselves. */

void *memset(void *target, int value, size_t count)
{
    for (volatile unsigned char *to = target; count > 0u; count--) {
        *to++ = (unsigned char)value;
    }
    return target;
}

void *memcpy(void *target, const void *source, size_t count)
{
    const unsigned char *from = source;

    for (volatile unsigned char *to = target; count > 0u; count--) {
        *to++ = *from++;
    }
    return target;
}
