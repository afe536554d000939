/* Never inlined: they are used so often that their copies would take 800 bytes of the flash. */
#include "numbers.h"

__attribute__((noinline)) int32_t magnitude(int32_t value) { return value < 0 ? -value : value; }
__attribute__((noinline)) int32_t along(int32_t value, int8_t direction) { return direction < 0 ? -value : value; }
__attribute__((noinline)) float alongf(float value, int8_t direction) { return direction < 0 ? -value : value; }
