package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import java.time.Duration;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Frees seats, and keeps trying while there is no quorum. A seat that is not freed ends by its idle timeout. */
public final class Logouts implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Logouts.class);
    private static final int MAX_WAITING = 10_000;

    private final Seatkeeper client;
    private final BlockingQueue<String> waiting = new ArrayBlockingQueue<>(MAX_WAITING);
    private final Repeating retries;
    private volatile boolean isClosed;

    public Logouts(Seatkeeper client) {
        this.client = client;
        this.retries = new Repeating("seatkeeper-logouts", Duration.ofMillis(250), this::sendWaiting);
    }

    /** Returns once the seat is free, unless there is an outage. */
    public void now(String sessionId) {
        // The container expires its sessions after the app has stopped.
        if (isClosed) {
            return;
        }
        // In an outage that is known already, it would only wait for nothing.
        if (!waiting.isEmpty()) {
            later(sessionId);
            return;
        }
        try {
            client.logout(sessionId);
        } catch (SeatkeeperException e) {
            later(sessionId);
        }
    }

    public void later(String sessionId) {
        if (!waiting.offer(sessionId)) {
            LOG.warn("Too many logouts are waiting, so the seat " + Handle.of(sessionId) + " stays until its timeout");
        }
    }

    private void sendWaiting() {
        for (String sessionId = waiting.peek(); sessionId != null && !isClosed; sessionId = waiting.peek()) {
            client.logout(sessionId);
            waiting.remove();
        }
    }

    @Override
    public void close() {
        isClosed = true;
        retries.close();
    }
}
