package io.seatkeeper.client;

import com.grack.nanojson.JsonWriter;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** A node inside this JVM. */
final class EmbeddedTransport implements Transport {
    private final NodeLog log;
    private final long node;
    private final NativeCalls calls;
    private final CompletableFuture<Answer> failure;
    private final Runnable afterStop;

    EmbeddedTransport(Map<String, String> settings, Runnable afterStop) {
        Native.load();
        this.log = new NodeLog();
        this.afterStop = afterStop;
        Answer started = NativeCalls.read(Native.start(bytes(JsonWriter.string(settings))), 0);
        if (started.status() != 200) {
            log.close();
            throw new IllegalStateException("Seatkeeper's node did not start: " + started.text());
        }
        this.node = Long.parseLong(started.text());
        this.calls = new NativeCalls(node);
        this.failure = calls.begin(ticket -> Native.failure(node, ticket));
    }

    @Override
    public CompletableFuture<Answer> call(String method, String target, String body, Repeat repeat) {
        return calls.begin(ticket -> Native.call(node, ticket, bytes(method + " " + target), bytes(body)));
    }

    @Override
    public CompletableFuture<LastKnown> check(String sessionId, WhenUnavailable whenUnavailable) {
        boolean orLastKnown = whenUnavailable == WhenUnavailable.LAST_KNOWN;
        return calls.begin(ticket -> Native.check(node, ticket, bytes(sessionId), orLastKnown))
                .thenApply(answer -> switch (word(answer)) {
                    case "active" -> new LastKnown(Status.ACTIVE, false);
                    case "stale" -> new LastKnown(Status.ACTIVE, true);
                    default -> new LastKnown(Status.of(answer.text()), false);
                });
    }

    @Override
    public CompletableFuture<Status> watch(String sessionId, WhenUnavailable whenUnavailable) {
        boolean outlastOutage = whenUnavailable == WhenUnavailable.LAST_KNOWN;
        CompletableFuture<Answer> call =
                calls.begin(ticket -> Native.watch(node, ticket, bytes(sessionId), outlastOutage));
        CompletableFuture<Status> ended = call.thenApply(answer -> Status.of(word(answer)));
        Futures.onCancel(ended, () -> call.cancel(false));
        return ended;
    }

    @Override
    public Optional<String> failure() {
        return Optional.ofNullable(failure.getNow(null))
                .filter(answer -> answer.status() == 200)
                .map(Answer::text);
    }

    @Override
    public void close() {
        calls.close();
        log.close();
        afterStop.run();
    }

    private static String word(Answer answer) {
        if (answer.isUnavailable()) {
            throw new UnavailableException("this node cannot reach a majority of the cluster", null);
        }
        return answer.text();
    }

    private static byte[] bytes(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }
}
