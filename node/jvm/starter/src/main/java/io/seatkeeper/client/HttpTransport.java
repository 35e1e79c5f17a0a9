package io.seatkeeper.client;

import com.grack.nanojson.JsonWriter;
import java.net.ConnectException;
import java.net.http.HttpConnectTimeoutException;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Nodes that run beside the app. Calls go to one of them until it fails, and then to the next. */
final class HttpTransport implements Transport {
    /** A node answers within five seconds, if only to say that it cannot. */
    private static final Duration ANSWER_WITHIN = Duration.ofMillis(5_500);
    /** After this no further node is tried. It leaves room for one try beyond a node that hangs. */
    private static final Duration TRY_FOR = Duration.ofSeconds(6);
    /** Each call under way holds a connection, and a node lets no more than this many wait. */
    private static final int MAX_UNDER_WAY = 4_096;

    private final Endpoints endpoints;
    private final HttpWatches watches;
    private final Semaphore room = new Semaphore(MAX_UNDER_WAY);
    /** The caller may be an event loop, which must not wait for a file. The semaphore bounds this queue too. */
    private final Executor tokenReader =
            new ThreadPoolExecutor(0, 1, 10, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), task -> {
                Thread thread = new Thread(task, "seatkeeper-token");
                thread.setDaemon(true);
                return thread;
            });

    private volatile boolean isClosed;

    HttpTransport(Endpoints endpoints) {
        this.endpoints = endpoints;
        this.watches = new HttpWatches(endpoints, this::call);
    }

    @Override
    public CompletableFuture<Answer> call(String method, String target, String body, Repeat repeat) {
        if (!room.tryAcquire()) {
            return CompletableFuture.failedFuture(new UnavailableException("too many calls are under way", null));
        }
        Call call = new Call(method, target, body, repeat);
        Futures.onComplete(call.result, (answer, thrown) -> room.release());
        if (endpoints.mustReadToken()) {
            tokenReader.execute(() -> call.tryNode(endpoints.preferred()));
        } else {
            call.tryNode(endpoints.preferred());
        }
        return call.result;
    }

    @Override
    public CompletableFuture<LastKnown> check(String sessionId, WhenUnavailable whenUnavailable) {
        // Nodes of earlier releases refuse the second field, so it is sent only if it is needed.
        Map<String, String> body =
                switch (whenUnavailable) {
                    case FAIL -> Map.of("session_id", sessionId);
                    case LAST_KNOWN -> Map.of("session_id", sessionId, "when_unavailable", "last_known");
                };
        return call("POST", "/v1/sessions/check", JsonWriter.string(body), Repeat.SAFE)
                .thenApply(Answer::lastKnown);
    }

    @Override
    public CompletableFuture<Status> watch(String sessionId, WhenUnavailable whenUnavailable) {
        return watches.add(sessionId, whenUnavailable);
    }

    @Override
    public void rotated(String sessionId, String newSessionId) {
        watches.rotated(sessionId, newSessionId);
    }

    @Override
    public void close() {
        isClosed = true;
        watches.close();
    }

    /** One call, on its way from node to node. */
    private final class Call {
        private final String method;
        private final String target;
        private final String body;
        private final Repeat repeat;
        private final long giveUpAt = System.nanoTime() + TRY_FOR.toNanos();
        private final List<String> troubles = new ArrayList<>();
        private final CompletableFuture<Answer> result = new CompletableFuture<>();

        Call(String method, String target, String body, Repeat repeat) {
            this.method = method;
            this.target = target;
            this.body = body;
            this.repeat = repeat;
        }

        void tryNode(int node) {
            // One more try than there are nodes, since a connection that was kept open may have been closed meanwhile.
            if (troubles.size() > endpoints.count() || System.nanoTime() - giveUpAt >= 0 || isClosed) {
                giveUp();
                return;
            }
            try {
                HttpRequest request = endpoints
                        .request(node, target, ANSWER_WITHIN)
                        .method(method, HttpRequest.BodyPublishers.ofString(body))
                        .build();
                Futures.onComplete(
                        endpoints.client().sendAsync(request, HttpResponse.BodyHandlers.ofString()),
                        (response, thrown) -> take(node, response, thrown));
            } catch (RuntimeException e) {
                result.completeExceptionally(e);
            }
        }

        private void take(int node, HttpResponse<String> response, Throwable thrown) {
            boolean wasSent = !(thrown instanceof ConnectException || thrown instanceof HttpConnectTimeoutException);
            if (thrown == null) {
                Answer answer = new Answer(response.statusCode(), response.body());
                if (!answer.isUnavailable()) {
                    result.complete(answer);
                    return;
                }
            }
            troubles.add(
                    endpoints.urlOf(node) + (thrown == null ? " answered " + response.statusCode() : ": " + thrown));
            int next = endpoints.failOverFrom(node);
            if (wasSent && repeat == Repeat.NEVER) {
                giveUp();
                return;
            }
            tryNode(next);
        }

        private void giveUp() {
            String detail = "no node of Seatkeeper could answer. " + String.join("; ", troubles);
            result.completeExceptionally(new UnavailableException(detail, null));
        }
    }
}
