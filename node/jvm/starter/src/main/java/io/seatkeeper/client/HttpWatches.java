package io.seatkeeper.client;

import com.grack.nanojson.JsonWriter;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/**
 * Waits for sessions to end, over HTTP. One stream of events serves all of them, and is open only while there are any.
 *
 * <p>A session is first checked once the stream is ready, so an ending is in the check's answer or else in the stream.
 * Later checks keep it in use.
 */
final class HttpWatches implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(HttpWatches.class);
    private static final Duration TICK = Duration.ofMillis(100);
    private static final Duration PROBE_EVERY = Duration.ofSeconds(1);
    private static final Duration PROBE_WITHIN = Duration.ofSeconds(2);
    /** This is longer than an election, and than a change from a node that hangs to the next. */
    private static final Duration OUTAGE_AFTER = Duration.ofSeconds(6);

    private static final Duration USE_EVERY = Duration.ofSeconds(30);
    private static final Duration RETRY_AFTER = Duration.ofSeconds(1);
    private static final int MAX_CHECKS_UNDER_WAY = 256;

    /** Makes a call with failover. */
    interface Caller {
        CompletableFuture<Answer> call(String method, String target, String body, Transport.Repeat repeat);
    }

    private final Endpoints endpoints;
    private final Caller caller;
    private final WatchedSessions sessions = new WatchedSessions();
    private final AtomicInteger checksUnderWay = new AtomicInteger();
    private final AtomicBoolean isStarted = new AtomicBoolean();
    private volatile boolean isClosed;
    /** When a ready stream's node was last seen to have a quorum. */
    private volatile long confirmedAt = System.nanoTime();

    /** Null while nothing is watched. Only the thread of {@link #run} uses this and the next. */
    private EventStream stream;

    private long probedAt = System.nanoTime();

    HttpWatches(Endpoints endpoints, Caller caller) {
        this.endpoints = endpoints;
        this.caller = caller;
    }

    CompletableFuture<Status> add(String sessionId, WhenUnavailable whenUnavailable) {
        CompletableFuture<Status> ended = sessions.add(sessionId, whenUnavailable);
        if (isClosed) {
            close();
        } else if (isStarted.compareAndSet(false, true)) {
            Thread thread = new Thread(this::run, "seatkeeper-watches");
            thread.setDaemon(true);
            thread.start();
        }
        return ended;
    }

    void rotated(String sessionId, String newSessionId) {
        sessions.rotated(sessionId, newSessionId);
    }

    @Override
    public void close() {
        isClosed = true;
        for (WhenUnavailable choice : WhenUnavailable.values()) {
            sessions.failAll(choice, new UnavailableException("the client is closed", null));
        }
    }

    private void run() {
        while (!isClosed) {
            try {
                tick();
            } catch (RuntimeException e) {
                LOG.warn("Sessions cannot be watched: " + e);
                sessions.failAll(WhenUnavailable.FAIL, new UnavailableException("sessions cannot be watched", e));
            }
            LockSupport.parkNanos(TICK.toNanos());
        }
        closeStream();
    }

    private void tick() {
        long now = System.nanoTime();
        if (sessions.isEmpty()) {
            closeStream();
            return;
        }
        if (stream == null) {
            confirmedAt = now;
            stream = EventStream.open(endpoints, null, sessions);
        } else if (stream.isBroken()) {
            stream.close();
            endpoints.failOverFrom(stream.node());
            stream = EventStream.open(endpoints, stream.lastEventId(), sessions);
        }
        if (stream.isReady()) {
            if (now - probedAt >= PROBE_EVERY.toNanos()) {
                probedAt = now;
                probe(stream);
            }
            for (WatchedSessions.Due due : sessions.takeDue(MAX_CHECKS_UNDER_WAY - checksUnderWay.get())) {
                check(due);
            }
        }
        if (now - confirmedAt > OUTAGE_AFTER.toNanos()) {
            sessions.failAll(
                    WhenUnavailable.FAIL, new UnavailableException("no node of Seatkeeper sends events", null));
        }
    }

    /** A node that hangs leaves its streams open and silent, just as a quiet cluster does. */
    private void probe(EventStream probed) {
        HttpRequest request =
                endpoints.request(probed.node(), "/readyz", PROBE_WITHIN).build();
        Futures.onComplete(
                endpoints.client().sendAsync(request, HttpResponse.BodyHandlers.discarding()), (response, thrown) -> {
                    if (thrown == null && response.statusCode() == 200) {
                        confirmedAt = System.nanoTime();
                    } else {
                        probed.close();
                    }
                });
    }

    private void check(WatchedSessions.Due due) {
        checksUnderWay.incrementAndGet();
        // Only a session's id can use it. Its handle can still show that it has ended.
        CompletableFuture<Answer> answer = due.sessionId() == null
                ? caller.call("GET", "/v1/sessions/" + due.handle(), "", Transport.Repeat.SAFE)
                : caller.call(
                        "POST",
                        "/v1/sessions/check",
                        JsonWriter.string(Map.of("session_id", due.sessionId())),
                        Transport.Repeat.SAFE);
        Futures.onComplete(answer.thenAccept(given -> take(due.handle(), given)), (nothing, thrown) -> {
            checksUnderWay.decrementAndGet();
            if (thrown instanceof UnavailableException) {
                sessions.checked(due.handle(), RETRY_AFTER);
            } else if (thrown != null) {
                sessions.fail(due.handle(), thrown);
            }
        });
    }

    private void take(Handle handle, Answer answer) {
        Status status = answer.sessionStatus();
        if (status != Status.ACTIVE) {
            sessions.ended(handle, status, answer.endedBy());
            return;
        }
        Session session = Answer.session(Answer.object(answer.success(), "session"));
        if (session.expiresAt() == null) {
            sessions.checked(handle, USE_EVERY);
            return;
        }
        Duration quarter =
                Duration.between(session.lastSeenAt(), session.expiresAt()).dividedBy(4);
        sessions.checked(handle, quarter.compareTo(USE_EVERY) < 0 ? quarter : USE_EVERY);
    }

    private void closeStream() {
        if (stream != null) {
            stream.close();
            stream = null;
        }
    }
}
