// Gives the simulator's process the same "entropy" on every run.
//
// The node's own random numbers come through its host. But tokio picks at random which waiter of a
// channel to wake first, and seeds that from the keys of the standard hash maps, which come from here.

#include <string.h>
#include <sys/types.h>

ssize_t getrandom(void *bytes, size_t length, unsigned int flags) {
    (void)flags;
    memset(bytes, 0x5a, length);
    return (ssize_t)length;
}
