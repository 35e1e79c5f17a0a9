// Loaded into a node with LD_PRELOAD, to give it a disk that fails and names that move.
//
// kill -9 leaves the page cache intact. Here a write to a file stays in this process's memory until the
// file is synced, so a kill loses what a power cut would. Renames are not held back.
//
// Files in the directory $SHIM_DIR switch faults on:
//   full           writes fail with ENOSPC
//   no-room        only the write of a snapshot does
//   hang           a sync waits
//   slow           a sync takes 400 ms
//   sluggish       a sync takes 40 ms
//   hold-snapshot  the sync of a snapshot waits
// A fault that has struck makes the file `struck`. A name that ends in ".test" resolves to the addresses
// in the file of that name in $SHIM_HOSTS.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

struct held {
    struct held *next;
    int fd;
    off64_t offset;
    size_t length;
    char bytes[];
};

static struct held *all_held;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int is_file(int fd) {
    struct stat status;
    return fd > 2 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

static int strikes(const char *fault) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("SHIM_DIR"), fault);
    if (access(path, F_OK) != 0) return 0;
    snprintf(path, sizeof path, "%s/struck", getenv("SHIM_DIR"));
    syscall(SYS_close, open(path, O_CREAT | O_WRONLY, 0600));
    return 1;
}

// Unlinks a file's held writes, and returns them oldest first.
static struct held *take(int fd) {
    struct held *taken = NULL;
    pthread_mutex_lock(&lock);
    for (struct held **at = &all_held; *at;) {
        struct held *one = *at;
        if (one->fd != fd) {
            at = &one->next;
            continue;
        }
        *at = one->next;
        one->next = taken;
        taken = one;
    }
    pthread_mutex_unlock(&lock);
    return taken;
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
    if (!is_file(fd)) return syscall(SYS_pwrite64, fd, bytes, length, offset);
    int is_snapshot = length >= 8 && memcmp(bytes, "SEATSNAP", 8) == 0;
    if (strikes("full") || (is_snapshot && strikes("no-room"))) return errno = ENOSPC, -1;
    struct held *one = malloc(sizeof *one + length);
    if (!one) abort();
    *one = (struct held){.fd = fd, .offset = offset, .length = length};
    memcpy(one->bytes, bytes, length);
    pthread_mutex_lock(&lock);
    one->next = all_held;
    all_held = one;
    pthread_mutex_unlock(&lock);
    return length;
}

ssize_t write(int fd, const void *bytes, size_t length) {
    if (!is_file(fd)) return syscall(SYS_write, fd, bytes, length);
    ssize_t written = pwrite64(fd, bytes, length, lseek64(fd, 0, SEEK_CUR));
    if (written > 0) lseek64(fd, written, SEEK_CUR);
    return written;
}

// The real sync is left out: the machine stays up, so the page cache stands for the disk.
int fsync(int fd) {
    struct held *one = take(fd);
    int is_snapshot = one && one->length >= 8 && memcmp(one->bytes, "SEATSNAP", 8) == 0;
    // A slow sync leaves time for a kill to land between a write and its sync.
    if (strikes("slow")) usleep(400000);
    if (strikes("sluggish")) usleep(37000);
    do usleep(3000);
    while (strikes("hang") || (is_snapshot && strikes("hold-snapshot")));
    int result = 0;
    for (struct held *next; one; one = next) {
        if (syscall(SYS_pwrite64, fd, one->bytes, one->length, one->offset) != (ssize_t)one->length) result = -1;
        next = one->next;
        free(one);
    }
    return result;
}

int fdatasync(int fd) { return fsync(fd); }

// What was never synced never reaches the disk.
int close(int fd) {
    for (struct held *one = take(fd), *next; one; one = next) {
        next = one->next;
        free(one);
    }
    return syscall(SYS_close, fd);
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    const char *dot = name ? strrchr(name, '.') : NULL;
    if (!dot || strcmp(dot, ".test") != 0) return real(name, service, hints, found);
    char path[4096], address[64] = "";
    snprintf(path, sizeof path, "%s/%s", getenv("SHIM_HOSTS"), name);
    FILE *file = fopen(path, "r");
    if (!file) return EAI_NONAME;
    // glibc frees a list one entry at a time, so the lists of several lookups can be joined.
    struct addrinfo **end = found;
    *found = NULL;
    while (fscanf(file, "%63s", address) == 1) {
        if (real(address, service, hints, end) != 0) *end = NULL;
        while (*end) end = &(*end)->ai_next;
    }
    fclose(file);
    return *found ? 0 : EAI_NONAME;
}
