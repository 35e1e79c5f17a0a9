package io.seatkeeper.client;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongFunction;

/** The calls that are under way in an embedded node, and the thread that brings their answers. */
final class NativeCalls implements AutoCloseable {
    /** Nearly all of so many would be watches. The node has far lower bounds on its writes and reads. */
    private static final int MAX_UNDER_WAY = 1_000_000;

    private final long node;
    private final AtomicLong tickets = new AtomicLong();
    private final Map<Long, CompletableFuture<Answer>> underWay = new ConcurrentHashMap<>();
    private volatile boolean isClosed;

    NativeCalls(long node) {
        this.node = node;
        Thread thread = new Thread(this::bringAnswers, "seatkeeper-answers");
        thread.setDaemon(true);
        thread.start();
    }

    /** Gives a native method a ticket. Cancelling the future drops the call. */
    CompletableFuture<Answer> begin(LongFunction<byte[]> method) {
        if (underWay.size() >= MAX_UNDER_WAY) {
            return CompletableFuture.failedFuture(new UnavailableException("too many calls are under way", null));
        }
        long ticket = tickets.incrementAndGet();
        CompletableFuture<Answer> answer = new CompletableFuture<>();
        underWay.put(ticket, answer);
        byte[] atOnce = method.apply(ticket);
        if (atOnce.length > 0) {
            complete(ticket, read(atOnce, 0));
            return answer;
        }
        Futures.onCancel(answer, () -> {
            underWay.remove(ticket);
            Native.cancel(node, ticket);
        });
        return answer;
    }

    /** An answer is the three digits of its status, and then its body. */
    static Answer read(byte[] bytes, int offset) {
        String text = new String(bytes, offset, bytes.length - offset, StandardCharsets.UTF_8);
        return new Answer(Integer.parseInt(text, 0, 3, 10), text.substring(3));
    }

    private void bringAnswers() {
        while (!isClosed) {
            byte[] next = Native.nextAnswer(node);
            if (next.length > 0) {
                complete(ByteBuffer.wrap(next).getLong(), read(next, Long.BYTES));
            }
        }
    }

    private void complete(long ticket, Answer answer) {
        CompletableFuture<Answer> waiting = underWay.remove(ticket);
        if (waiting != null) {
            waiting.complete(answer);
        }
    }

    /** Stops the node. A later call is answered at once, so only those that are under way now are left to fail. */
    @Override
    public void close() {
        isClosed = true;
        Native.stop(node);
        for (long ticket : underWay.keySet()) {
            complete(ticket, new Answer(503, ""));
        }
    }
}
