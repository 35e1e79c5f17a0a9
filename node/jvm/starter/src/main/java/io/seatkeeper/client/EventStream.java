package io.seatkeeper.client;

import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.concurrent.Flow;

/** One connection to a node's events. It passes on the endings, and says whether it can still be relied on. */
final class EventStream implements Flow.Subscriber<String>, AutoCloseable {
    private static final Duration OPEN_WITHIN = Duration.ofSeconds(3);
    /** A node sends a comment every 15 seconds. */
    private static final Duration SILENT_AT_MOST = Duration.ofSeconds(20);

    /** Is called on a thread of the HTTP client. */
    interface Listener {
        void ended(Ending ending);

        /** Endings before this moment may have been missed. */
        void gap();
    }

    private final int node;
    private final Listener listener;
    private final boolean isResumed;

    private volatile Flow.Subscription subscription;
    private volatile String lastEventId;
    private volatile long heardAt = System.nanoTime();
    private volatile boolean isReady;
    private volatile boolean isClosed;

    private String name = "";
    private String data = "";
    private String id;

    private EventStream(int node, String lastEventId, Listener listener) {
        this.node = node;
        this.lastEventId = lastEventId;
        this.isResumed = lastEventId != null;
        this.listener = listener;
    }

    /** Connects to the preferred node, and resumes after an id unless that is null. */
    static EventStream open(Endpoints endpoints, String lastEventId, Listener listener) {
        EventStream stream = new EventStream(endpoints.preferred(), lastEventId, listener);
        HttpRequest.Builder request = endpoints.request(stream.node, "/v1/events", OPEN_WITHIN);
        if (lastEventId != null) {
            request.header("Last-Event-ID", lastEventId);
        }
        Futures.onComplete(
                endpoints.client().sendAsync(request.build(), HttpResponse.BodyHandlers.fromLineSubscriber(stream)),
                (response, thrown) -> stream.close());
        return stream;
    }

    int node() {
        return node;
    }

    String lastEventId() {
        return lastEventId;
    }

    /** Whether every ending from now on will arrive. */
    boolean isReady() {
        return isReady && !isBroken();
    }

    boolean isBroken() {
        return isClosed || System.nanoTime() - heardAt > SILENT_AT_MOST.toNanos();
    }

    @Override
    public void onSubscribe(Flow.Subscription subscription) {
        this.subscription = subscription;
        if (isClosed) {
            subscription.cancel();
            return;
        }
        subscription.request(Long.MAX_VALUE);
    }

    @Override
    public void onNext(String line) {
        heardAt = System.nanoTime();
        if (line.isEmpty()) {
            dispatch();
            return;
        }
        String[] field = line.split(": ?", 2);
        String value = field.length == 2 ? field[1] : "";
        switch (field[0]) {
            case "event" -> name = value;
            case "data" -> data = value;
            case "id" -> id = value;
            default -> {}
        }
    }

    private void dispatch() {
        switch (name) {
            case "ready" -> {
                if (!isResumed) {
                    listener.gap();
                }
                isReady = true;
            }
            case "reset" -> listener.gap();
            case "ended" -> listener.ended(Answer.ending(new Answer(200, data).json()));
            default -> {}
        }
        // The id is taken only now, so that an event that was cut short is sent again.
        if (id != null) {
            lastEventId = id;
        }
        name = "";
    }

    @Override
    public void onError(Throwable thrown) {
        close();
    }

    @Override
    public void onComplete() {
        close();
    }

    @Override
    public void close() {
        isClosed = true;
        if (subscription != null) {
            subscription.cancel();
        }
    }
}
