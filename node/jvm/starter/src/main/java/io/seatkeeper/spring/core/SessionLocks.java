package io.seatkeeper.spring.core;

import java.util.List;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * Keeps two requests of one browser from each taking a seat.
 *
 * <p>A session's own mutex will not do. Spring Session makes a new one for each request, and a virtual thread that
 * waits inside {@code synchronized} holds its carrier before Java 24. So a session is given one of a fixed set of locks
 * by its time of creation, which all copies of it share.
 */
final class SessionLocks {
    private static final int LOCKS = 4_096;

    private final List<Lock> locks =
            Stream.<Lock>generate(ReentrantLock::new).limit(LOCKS).toList();

    <T> T holding(AppSession session, Supplier<T> work) {
        Lock lock = locks.get(Math.floorMod(session.createdAt(), LOCKS));
        lock.lock();
        try {
            return work.get();
        } finally {
            lock.unlock();
        }
    }
}
