package io.seatkeeper.client;

import com.grack.nanojson.JsonWriter;
import java.nio.charset.StandardCharsets;
import java.util.Map;

/** A node inside this JVM. */
final class EmbeddedTransport implements Transport {
    private final NodeLog log;
    private final long node;
    private final Runnable afterStop;

    EmbeddedTransport(Map<String, String> settings, Runnable afterStop) {
        Native.load();
        this.log = new NodeLog();
        this.afterStop = afterStop;
        Answer started = answer(Native.start(bytes(JsonWriter.string(settings))));
        if (started.status() != 200) {
            log.close();
            throw new IllegalStateException("Seatkeeper's node did not start: " + started.text());
        }
        this.node = Long.parseLong(started.text());
    }

    @Override
    public Answer call(String method, String target, String body, Repeat repeat) {
        return answer(Native.call(node, bytes(method + " " + target), bytes(body)));
    }

    @Override
    public Status check(String sessionId) {
        String word = new String(Native.check(node, bytes(sessionId)), StandardCharsets.UTF_8);
        return switch (word) {
            case "active" -> Status.ACTIVE;
            case "unavailable" ->
                throw new UnavailableException("this node cannot reach a majority of the cluster", null);
            default -> Status.of(word);
        };
    }

    @Override
    public void close() {
        Native.stop(node);
        log.close();
        afterStop.run();
    }

    private static byte[] bytes(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }

    private static Answer answer(byte[] bytes) {
        String text = new String(bytes, StandardCharsets.UTF_8);
        return new Answer(Integer.parseInt(text.substring(0, 3)), text.substring(3));
    }
}
