package io.seatkeeper.spring.core;

import io.seatkeeper.client.UnavailableException;
import java.time.Duration;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Runs a task on a thread of its own, at once and then again after each pause, whether or not it fails. */
public final class Repeating implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Repeating.class);
    private static final Duration STOP_WITHIN = Duration.ofSeconds(1);

    private final Thread thread;

    public Repeating(String name, Duration pause, Runnable task) {
        thread = new Thread(() -> repeat(pause, task), name);
        thread.setDaemon(true);
        thread.start();
    }

    private static void repeat(Duration pause, Runnable task) {
        try {
            while (true) {
                try {
                    task.run();
                } catch (UnavailableException e) {
                    LOG.debug(e.getMessage());
                } catch (RuntimeException e) {
                    LOG.warn(Thread.currentThread().getName() + " failed, and will try again: " + e);
                }
                Thread.sleep(pause.toMillis());
            }
        } catch (InterruptedException closed) {
            // That is how it is stopped.
        }
    }

    @Override
    public void close() {
        thread.interrupt();
        try {
            thread.join(STOP_WITHIN.toMillis());
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
