package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.UnavailableException;
import java.time.Duration;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Frees seats, and keeps trying if that fails. A seat that is never freed ends by its idle timeout. */
public final class Logouts implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Logouts.class);
    private static final int MAX_WAITING = 10_000;
    private static final Duration RETRY_EVERY = Duration.ofMillis(250);
    /** A refusal can pass too, as when a token is being replaced. */
    private static final Duration RETRY_REFUSED_EVERY = Duration.ofSeconds(5);

    private static final int MAX_REFUSALS = 60;

    private record Logout(String sessionId, int refusals, long dueAt) {}

    private final Seatkeeper client;
    private final BlockingQueue<Logout> waiting = new ArrayBlockingQueue<>(MAX_WAITING);
    private final Repeating retries;
    private volatile boolean isOutage;
    private volatile boolean isClosed;

    public Logouts(Seatkeeper client) {
        this.client = client;
        this.retries = new Repeating("seatkeeper-logouts", RETRY_EVERY, this::sendWaiting);
    }

    /** Returns once the seat is free, unless there is an outage or the node refuses. */
    public void now(String sessionId) {
        // The container expires its sessions after the app has stopped.
        if (isClosed) {
            return;
        }
        // In an outage that is known already, it would only wait for nothing.
        if (isOutage) {
            later(sessionId);
            return;
        }
        send(new Logout(sessionId, 0, System.nanoTime()));
    }

    public void later(String sessionId) {
        enqueue(new Logout(sessionId, 0, System.nanoTime()));
    }

    /** A logout that fails goes to the back of the queue, so that it holds up no other. */
    private void sendWaiting() {
        for (int left = waiting.size(); left > 0 && !isClosed; left--) {
            Logout logout = waiting.remove();
            if (System.nanoTime() - logout.dueAt() < 0) {
                enqueue(logout);
                continue;
            }
            send(logout);
            if (isOutage) {
                return;
            }
        }
    }

    private void send(Logout logout) {
        try {
            client.logout(logout.sessionId());
            isOutage = false;
        } catch (UnavailableException e) {
            isOutage = true;
            enqueue(logout);
        } catch (SeatkeeperException e) {
            isOutage = false;
            retryRefused(logout, e);
        }
    }

    private void retryRefused(Logout logout, SeatkeeperException refusal) {
        if (refusal.code().equals("invalid_request") || logout.refusals() == MAX_REFUSALS) {
            LOG.warn("The logout of " + Handle.of(logout.sessionId()) + " was refused, so any seat that it has stays"
                    + " until its timeout: " + refusal.getMessage());
            return;
        }
        long dueAt = System.nanoTime() + RETRY_REFUSED_EVERY.toNanos();
        enqueue(new Logout(logout.sessionId(), logout.refusals() + 1, dueAt));
    }

    private void enqueue(Logout logout) {
        if (!waiting.offer(logout)) {
            LOG.warn("Too many logouts are waiting, so the seat " + Handle.of(logout.sessionId())
                    + " stays until its timeout");
        }
    }

    @Override
    public void close() {
        isClosed = true;
        retries.close();
    }
}
